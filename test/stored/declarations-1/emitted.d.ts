import { Effect, Layer, Schema } from "effect";
import { Action, Input, Output } from "stagecraft";
import { Criteria } from "stagecraft/criteria";
import { Events } from "stagecraft/events";
import { Http } from "stagecraft/http";
import { Remote } from "stagecraft/nats";
import { Idempotency, Policy } from "stagecraft/policies";
import { Jobs } from "stagecraft/queue";
import { Resource } from "stagecraft/resource";
export declare const books: Resource.Resource<{
    name: "books";
    fields: {
        readonly id: Schema.Int;
        readonly title: Schema.String;
    };
    id: "id";
    relations: {};
    writeOnly: never;
    readOnly: "id";
    rules: readonly [() => Effect.Effect<import("effect/Context").Context<import("stagecraft").CurrentUser>, import("stagecraft").Unauthorized>];
    rulesFor: import("stagecraft/declarations/resource/types").RulesFor<{
        readonly id: Schema.Int;
        readonly title: Schema.String;
    }, "id", never>;
    scope: Effect.Effect<unknown, never, never>;
    callbacks: Effect.Effect<never, never, never>;
}>;
export declare const upload: Action.Action<"covers.upload", {
    readonly cover: Schema.declare<Input.File, Input.File>;
    readonly text: Schema.declare<Input.Stream, Input.Stream>;
    readonly criteria: Criteria.Field<{
        readonly id: number;
        readonly title: string;
    }, "id" | "title", "id" | "title", never>;
}, number, never, never, Action.Frame<never, never, import("effect/Scope").Scope, never, Schema.Constraint>>;
export declare const price: Action.Action<"price", {}, number, never, never, Action.Frame<never, never, import("effect/Scope").Scope, never, Schema.Constraint>>;
export declare const output: Output.Streamed<{
    readonly id: number;
    readonly title: string;
}, never>;
export declare const policies: readonly [import("stagecraft/declarations/policies/internal/policy").PolicyOn<Schema.Struct.Fields>, <Name extends string, A, E, R, F extends Action.Frame>(action: Action.Action<Name, Schema.Struct.Fields, A, E, R, F>) => import("stagecraft/declarations/policies/internal/policy").Wrapped<Name, Schema.Struct.Fields, "~none" extends keyof F["output"] ? void : A, E | import("effect/sql/SqlError").SqlError | import("stagecraft").Unavailable, R | Idempotency.Store, F, import("stagecraft").Conflict>, <Name extends string, Fields extends Schema.Struct.Fields, A, E, R, F extends Action.Frame>(action: Action.Action<Name, Fields, A, E, R, F>) => import("stagecraft/declarations/policies/internal/policy").Wrapped<Name, Fields, A, E | import("effect/sql/SqlError").SqlError, R | import("effect/sql/SqlClient").SqlClient, F>, Policy.Policy];
export declare const stores: Layer.Layer<Events.Durable | Idempotency.Store | Jobs.Store, never, never>;
export declare const sold: Events.Event<"sold", {
    readonly id: Schema.Int;
    readonly title: Schema.String;
}>;
export declare const subscribe: <const On extends import("stagecraft/declarations/events/internal/subscriber").Topic | ReadonlyArray<import("stagecraft/declarations/events/internal/subscriber").Topic>, T extends Action.Any>(on: On, action: T & import("stagecraft/declarations/events/internal/subscriber").Fitting<On, T>, options?: Events.SubscribeOptions) => Layer.Layer<never, import("stagecraft").Unavailable, Events.Durable | Action.Services<T>>;
export declare const remotely: <T extends Action.Any>(action: T, input: Action.Input<T>) => Effect.Effect<import("stagecraft/declarations/core/internal/wire").RemoteResult<T>, import("stagecraft/declarations/core/internal/wire").RemoteError<T>, Remote.Connection>;
export declare const client: Http.Client<Action.Action<"price", {}, number, never, never, Action.Frame<never, never, import("effect/Scope").Scope, never, Schema.Constraint>>, "">;
export declare const context: Effect.Effect<{
    parent: import("stagecraft/declarations/core/internal/call").ActionContext | undefined;
    meta: Readonly<Record<string, Schema.Json | undefined>>;
    user: import("stagecraft/declarations/core/internal/call").User | undefined;
}, never, never>;
export declare const outcome: Effect.Effect<{
    failure: import("stagecraft/declarations/core/internal/response").Failure | undefined;
    headers: Readonly<Record<string, string | readonly string[]>>;
}, never, import("effect/Scope").Scope>;
