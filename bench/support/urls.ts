export const urls = {
  postgres: process.env.TEST_POSTGRES_URL ?? "postgres://root@127.0.0.1:5432/test",
  mysql: process.env.TEST_MYSQL_URL ?? "mysql://root@127.0.0.1:3306/test",
  redis: process.env.TEST_REDIS_URL ?? "redis://127.0.0.1:6379",
  nats: process.env.TEST_NATS_URL ?? "nats://127.0.0.1:4222",
  amqp: process.env.TEST_AMQP_URL ?? "amqp://guest:guest@127.0.0.1:5672",
  mqtt: process.env.TEST_MQTT_URL ?? "mqtt://127.0.0.1:1883",
}
