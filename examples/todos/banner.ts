export const banner = (
  url: string,
  hasAdmin: boolean,
): string => `Todos is listening on ${url}, with a socket at /ws and MCP at /mcp.
${hasAdmin ? `The admin's job dashboard is at ${url}/admin/jobs` : "For the job dashboard, set ADMIN_ID to a user's id."}
Open ${url} for the page or ${url}/docs for the API, or try:

  curl '${url}/sum?valueX=5&valueY=2'
  TOKEN=$(curl -s ${url}/users -d name=Ada | cut -d '"' -f 4)
  LIST=$(curl -s ${url}/lists -H "Authorization: Bearer $TOKEN" -d name=Home | cut -d , -f 1 | cut -d : -f 2)
  curl ${url}/todos -H "Authorization: Bearer $TOKEN" -d listId=$LIST -d title=Milk -d due=2026-01-01T09:00Z
  curl -G ${url}/todos -H "Authorization: Bearer $TOKEN" --data-urlencode 'criteria={"where":{"done":false},"includes":["list"]}'
`
