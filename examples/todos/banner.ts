export const banner = (url: string): string => `Todos is listening on ${url}. Try:

  curl '${url}/sum?valueX=5&valueY=2'
  TOKEN=$(curl -s ${url}/users -d name=Ada | cut -d '"' -f 4)
  LIST=$(curl -s ${url}/lists -H "Authorization: Bearer $TOKEN" -d name=Home | cut -d , -f 1 | cut -d : -f 2)
  curl ${url}/lists/$LIST/todos -H "Authorization: Bearer $TOKEN" -d title=Milk -d due=2026-01-01T09:00Z
  curl ${url}/lists/$LIST/todos -H "Authorization: Bearer $TOKEN"
`
