# Three nodes on one host, to try a cluster. Set the three variables, then:
#   docker compose -f deploy/compose.yaml up --build
name: postwain

x-node: &node
  build: {context: .., dockerfile: deploy/Dockerfile}
  restart: unless-stopped
  depends_on:
    postgres: {condition: service_healthy}
    nats: {condition: service_started}
  environment: &settings
    POSTWAIN_DATABASE: postgres://postwain:${POSTGRES_PASSWORD:?a password of letters and digits}@postgres/postwain
    POSTWAIN_NATS: nats://nats:4222
    POSTWAIN_SECRET_KEY: ${POSTWAIN_SECRET_KEY:?make one with openssl rand -base64 32}
    POSTWAIN_ACCOUNT_TOKEN: ${POSTWAIN_ACCOUNT_TOKEN:?make one with uuidgen}
    POSTWAIN_HOSTNAME: ${POSTWAIN_HOSTNAME:-localhost}
    POSTWAIN_PUBLIC_URL: ${POSTWAIN_PUBLIC_URL:-http://localhost:8525}

services:
  front:
    <<: *node
    environment: {<<: *settings, POSTWAIN_ROLES: 'api,smtp'}
    ports: ['127.0.0.1:8525:8525', '127.0.0.1:2587:2587', '127.0.0.1:2525:2525']

  worker:
    <<: *node
    environment: {<<: *settings, POSTWAIN_ROLES: 'send,webhooks'}
    deploy: {replicas: 2}

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment: {POSTGRES_USER: postwain, POSTGRES_PASSWORD: '${POSTGRES_PASSWORD}'}
    volumes: ['postgres:/var/lib/postgresql/data']
    healthcheck: {test: [CMD, pg_isready, --host, 127.0.0.1, --username, postwain], interval: 2s}

  # It needs no volume: all that it holds can be published again.
  nats:
    image: nats:2
    restart: unless-stopped
    command: [--jetstream]

volumes:
  postgres:
