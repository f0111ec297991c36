/** One queue. Each write goes to the ledger and then to BullMQ, and a claim makes up for what BullMQ was not told. */
import * as Arr from "effect/Array"
import { type JobRecord, newToken, retried } from "../../formats.ts"
import type { Claim, ClaimRequest, NewJob } from "../../store.ts"
import type { Forgotten, Ledger, Unsent, Verdict } from "./ledger.ts"
import { newTicketId, readTicket, stalledMillis, type Ticket, type Tickets } from "./tickets.ts"

export interface JobQueue {
  readonly ledger: Ledger
  readonly tickets: Tickets
  readonly add: (jobs: ReadonlyArray<NewJob & Unsent>) => Promise<boolean>
  readonly claim: (request: ClaimRequest) => Promise<ReadonlyArray<Claim>>
  /** Gives the claims that are held. */
  readonly renew: (claims: ReadonlyArray<Claim>, lease: number | undefined) => Promise<ReadonlyArray<Claim>>
  readonly finish: (claim: Claim, record: JobRecord) => Promise<boolean>
  readonly release: (claim: Claim, record: JobRecord, delay: number) => Promise<boolean>
  readonly hurry: (id: string) => Promise<boolean>
  readonly cancel: (record: JobRecord) => Promise<boolean>
  readonly discard: (id: string) => Promise<Forgotten | null>
  readonly get: (id: string) => Promise<JobRecord | undefined>
}

/** A ticket that a worker has taken, and the id of its job. */
interface Taken {
  readonly id: string
  readonly ticket: Ticket
  readonly ticketId: string
}

interface Events {
  readonly onReady: () => void
  readonly onLag: (error: unknown) => void
}

const sendBatch = 500
const auditBatch = 500
const mostRounds = 5

export const withTicket = (job: NewJob): NewJob & Unsent => ({ ...job, ticket: newTicketId(job.record.id) })

export const makeJobQueue = (ledger: Ledger, tickets: Tickets, { onReady, onLag }: Events): JobQueue => {
  const ticketsByClaim = new WeakMap<Claim, Ticket>()
  const getTicket = (claim: Claim): Ticket => {
    const ticket = ticketsByClaim.get(claim)
    if (!ticket) throw new Error(`The job ${claim.id} was not claimed from this queue`)
    return ticket
  }
  /** The ledger has the change, so it has not failed if BullMQ cannot be told now. */
  const tell = (...writes: ReadonlyArray<Promise<unknown>>): Promise<unknown> => Promise.all(writes).catch(onLag)

  const send = async (jobs: ReadonlyArray<Unsent>): Promise<void> => {
    for (const batch of Arr.chunksOf(jobs, sendBatch)) {
      await tickets.add(batch)
      await ledger.markSent(batch)
    }
  }

  const add: JobQueue["add"] = async (jobs) => {
    const former = await ledger.add(jobs)
    const added = jobs.filter((_, index) => former[index] !== null)
    await tell(send(added), ...former.flatMap((ticket) => (ticket ? tickets.remove(ticket) : [])))
    return added.length > 0
  }

  /** A ticket whose lock is lost may be anywhere, so the job gets a new one. */
  const putBack = async (id: string, ticket: Ticket | undefined, token: string, delay: number): Promise<void> => {
    if (ticket && (await tickets.release(ticket, token, delay))) return
    const replaced = await ledger.replaceTicket({ id, ticket: newTicketId(id) })
    if (replaced) await Promise.all([send([replaced.job]), tickets.remove(replaced.former)])
  }

  const get: JobQueue["get"] = async (id) => {
    const found = await ledger.get(id)
    if (!found?.ticket || (await tickets.get(found.ticket))) return found?.record
    const reason = "The job was removed from BullMQ"
    const finishedAt = Date.now()
    const error = { _tag: "Conflict", message: reason }
    await ledger.end({ ...found.record, state: "failed", finishedAt, error, reason }, ["ticket", found.ticket])
    return (await ledger.get(id))?.record
  }

  let tendedAt = -Infinity
  let auditFrom: number | undefined
  /** Looks for removed jobs only if BullMQ has too few, both before and after the ledger is counted. */
  const audit = async (): Promise<void> => {
    const before = await tickets.countLive()
    const { queued, running, unsent } = await ledger.count()
    const expected = queued + running - unsent
    if (before >= expected || (await tickets.countLive()) >= expected) return
    const listed = await ledger.list({ state: "queued", from: auditFrom, limit: auditBatch })
    auditFrom = listed[auditBatch - 1]?.position
    await Promise.all(listed.map(({ id }) => get(id)))
  }

  const repair = async (except: ReadonlyArray<string>): Promise<void> => {
    const { unsent, expired } = await ledger.overdue(except)
    const isTime = performance.now() - tendedAt >= stalledMillis
    if (isTime) tendedAt = performance.now()
    await tell(
      send(unsent),
      ...expired.map(async ({ id, ticket, token }) => putBack(id, await tickets.get(ticket), token, 0)),
      ...(isTime ? [tickets.checkStalled(), audit()] : []),
    )
  }

  /** For a ticket that was delivered, though its job is not to run. */
  const settle = async ({ ticket, ticketId }: Taken, token: string, verdict: Verdict): Promise<unknown> => {
    if (verdict.kind === "held") return tickets.release(ticket, token, verdict.leaseLeft)
    if (verdict.kind === "ended") {
      // BullMQ counts an attempt only when a ticket ends. So one with a count was retried with BullMQ's tools.
      if (verdict.record.state !== "failed" || ticket.attemptsMade === 0)
        return tickets.end(ticket, token, verdict.record)
      const record = retried(verdict.record)
      await add([withTicket({ record, text: JSON.stringify(record), delay: 0, when: "failed" })])
    }
    await tickets.fail(ticket, token, "Another job stands for this one")
    return tickets.remove(ticketId)
  }

  /** Adds to `claims`. True if some tickets gave none, so that there may be more. */
  const claimOnce = async ({ queue, most, lease, except }: ClaimRequest, claims: Array<Claim>): Promise<boolean> => {
    const token = newToken()
    // An idle worker asks once, however much room it has.
    const first = await tickets.take(token)
    if (!first) return false
    const more = await Promise.all(Array.from({ length: most - claims.length - 1 }, () => tickets.take(token)))
    const taken = [first, ...more].filter((ticket) => ticket !== undefined)
    const ownIds = new Set(except())
    const jobs: Array<Taken> = []
    const writes: Array<Promise<unknown>> = []
    for (const ticket of taken) {
      const read = readTicket(ticket)
      if ("problem" in read) writes.push(tell(tickets.fail(ticket, token, read.problem)))
      else if (ownIds.has(read.id)) writes.push(tell(tickets.release(ticket, token, lease / 2)))
      else jobs.push({ id: read.id, ticket, ticketId: read.ticketId })
    }
    const named = jobs.map(({ id, ticketId }) => ({ id, ticket: ticketId }))
    const before = claims.length
    for (const [job, verdict] of Arr.zip(jobs, await ledger.begin(named, token, lease))) {
      const { id, ticket } = job
      if (verdict.kind !== "claimed") {
        writes.push(tell(settle(job, token, verdict)))
        continue
      }
      const claim = { id, queue, token, priority: ticket.priority, attempts: verdict.attempts, text: verdict.text }
      ticketsByClaim.set(claim, ticket)
      claims.push(claim)
      writes.push(tell(tickets.showProgress(ticket, undefined)))
    }
    await Promise.all(writes)
    return claims.length - before < taken.length
  }

  return {
    ledger,
    tickets,
    add,
    get,
    claim: async (request) => {
      await repair(request.except())
      const claims: Array<Claim> = []
      try {
        for (let round = 0; round < mostRounds; round++)
          if (!(await claimOnce(request, claims)) || claims.length >= request.most) return claims
        onReady()
      } catch (error) {
        if (claims.length === 0) throw error
      }
      return claims
    },
    renew: async (claims, lease) => {
      const held = await ledger.renew(claims, lease)
      for (const claim of lease === undefined ? [] : held) {
        const ticket = getTicket(claim)
        // Not awaited, so that the next renewal is on time.
        void tell(tickets.extendLock(ticket, claim.token), tickets.showProgress(ticket, claim.progress))
      }
      return held
    },
    finish: async (claim, record) => {
      if (!(await ledger.end(record, ["token", claim.token]))) return false
      const ticket = getTicket(claim)
      await tell(tickets.showProgress(ticket, claim.progress), tickets.end(ticket, claim.token, record))
      return true
    },
    release: async (claim, record, delay) => {
      if (!(await ledger.release(claim, record, delay))) return false
      await tell(putBack(claim.id, ticketsByClaim.get(claim), claim.token, delay))
      return true
    },
    hurry: async (id) => {
      const replaced = await ledger.replaceTicket({ id, ticket: newTicketId(id) }, { hurry: true })
      if (replaced) await tell(send([replaced.job]), tickets.remove(replaced.former))
      return replaced !== null
    },
    cancel: async (record) => {
      const ended = await ledger.end(record)
      if (!ended) return false
      const [id, token] = ended
      // BullMQ can fail only a job that is active.
      const withdraw = async (): Promise<unknown> => {
        const ticket = token && (await tickets.get(id))
        return (ticket && (await tickets.end(ticket, token, record))) || tickets.remove(id)
      }
      await tell(withdraw())
      return true
    },
    discard: async (id) => {
      const forgotten = await ledger.discard(id)
      if (forgotten) await tell(tickets.remove(forgotten.ticket))
      return forgotten
    },
  }
}
