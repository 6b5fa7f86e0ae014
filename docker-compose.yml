# `docker compose up`, then open http://127.0.0.1:8788. See docs/docker.md.
# Each service is handed only the settings that it needs. An empty one counts as not set.

x-carport: &carport
  build: .
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  logging:
    driver: local

x-health: &health
  interval: 5s
  timeout: 5s
  retries: 6
  start_period: 30s

x-both-apps: &both-apps
  DATABASE_URL: postgres://carport:${POSTGRES_PASSWORD:-carport}@postgres:5432/carport
  CARPORT_UPLOAD_URL: ${CARPORT_UPLOAD_URL:-http://127.0.0.1:8787}
  CARPORT_VERIFIER_URL: ${CARPORT_VERIFIER_URL:-http://127.0.0.1:8788}
  CARPORT_GATEWAY_URL: ${CARPORT_GATEWAY_URL:-}
  CARPORT_TRUSTED_PROXIES: ${CARPORT_TRUSTED_PROXIES:-}
  CARPORT_SIGNUP: ${CARPORT_SIGNUP:-}
  CARPORT_MAIL_DOMAINS: ${CARPORT_MAIL_DOMAINS:-}
  CARPORT_LOG_LEVEL: ${CARPORT_LOG_LEVEL:-}
  # The verifier uses neither S3 nor its keys, but must let the web app reach it.
  S3_BUCKET: ${S3_BUCKET:-}
  S3_ENDPOINT: ${S3_ENDPOINT:-}
  S3_PUBLIC_ENDPOINT: ${S3_PUBLIC_ENDPOINT:-}
  S3_FORCE_PATH_STYLE: ${S3_FORCE_PATH_STYLE:-}
  AWS_REGION: ${AWS_REGION:-}

x-storage: &storage
  CARPORT_QUOTA_BYTES: ${CARPORT_QUOTA_BYTES:-}
  CARPORT_WALLET_QUOTA_BYTES: ${CARPORT_WALLET_QUOTA_BYTES:-}
  CARPORT_KEY_SIGNUPS_PER_HOUR: ${CARPORT_KEY_SIGNUPS_PER_HOUR:-}
  CARPORT_TRUSTED_VERIFIERS: ${CARPORT_TRUSTED_VERIFIERS:-}
  CARPORT_REQUIRE_SIZE: ${CARPORT_REQUIRE_SIZE:-}
  CARPORT_GRACE_PERIOD: ${CARPORT_GRACE_PERIOD:-}
  CARPORT_TRASH_PERIOD: ${CARPORT_TRASH_PERIOD:-}
  CARPORT_PART_BYTES: ${CARPORT_PART_BYTES:-}
  CARPORT_GATEWAY: ${CARPORT_GATEWAY:-}
  CARPORT_GATEWAY_MAX_AGE: ${CARPORT_GATEWAY_MAX_AGE:-}
  CARPORT_FETCH: ${CARPORT_FETCH:-}
  CARPORT_FETCH_TIMEOUT: ${CARPORT_FETCH_TIMEOUT:-}
  CARPORT_DHT_BOOTSTRAP: ${CARPORT_DHT_BOOTSTRAP:-}
  CARPORT_LIBP2P_LISTEN: ${CARPORT_LIBP2P_LISTEN:-}
  CARPORT_LIBP2P_ANNOUNCE: ${CARPORT_LIBP2P_ANNOUNCE:-}
  CARPORT_ALLOW_NETWORKS: ${CARPORT_ALLOW_NETWORKS:-}
  AWS_ACCESS_KEY_ID: ${AWS_ACCESS_KEY_ID:-}
  AWS_SECRET_ACCESS_KEY: ${AWS_SECRET_ACCESS_KEY:-}

x-mail: &mail
  SMTP_URL: ${SMTP_URL:-smtp://sink:1025}
  MAIL_FROM: ${MAIL_FROM:-}
  # With a real SMTP_URL, set this to nothing.
  CARPORT_INBOX_URL: ${CARPORT_INBOX_URL-http://127.0.0.1:8025}

services:
  postgres:
    image: postgres:17-bookworm
    restart: unless-stopped
    # Tuned for a steady flow of small commits, as the embedded one is.
    command:
      - postgres
      - --shared_buffers=256MB
      - --max_wal_size=2GB
      - --checkpoint_timeout=15min
      - --random_page_cost=1.1
      - --jit=off
      - --max_parallel_workers_per_gather=0
    logging:
      driver: local
    environment:
      POSTGRES_USER: carport
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-carport}
    networks: [database]
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      <<: *health
      # Over TCP, since the image first runs a setup server that listens only on its socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=carport]

  # Makes the keys and the trust grant where they are missing, and ends. No running app sees both keys.
  init:
    <<: *carport
    command: [init]
    restart: "no"
    network_mode: none
    volumes:
      - upload-keys:/data/keys/upload
      - verifier-keys:/data/keys/verifier

  upload:
    <<: *carport
    command: [serve, upload]
    environment:
      <<: [*both-apps, *storage]
      CARPORT_VERIFIER_INTERNAL_URL: http://verifier:8788
    networks: [default, database]
    ports: ["127.0.0.1:8787:8787"]
    volumes:
      - upload-keys:/data/keys/upload:ro
      - blobs:/data/blobs
      - /tmp
    depends_on:
      init: { condition: service_completed_successfully }
      postgres: { condition: service_healthy }
    healthcheck:
      <<: *health
      test: [CMD, node, -e, "fetch('http://127.0.0.1:8787/health').then((r) => process.exit(r.ok ? 0 : 1))"]

  verifier:
    <<: *carport
    command: [serve, verifier]
    environment:
      <<: [*both-apps, *mail]
      CARPORT_UPLOAD_INTERNAL_URL: http://upload:8787
    networks: [default, database]
    ports: ["127.0.0.1:8788:8788"]
    volumes:
      - verifier-keys:/data/keys/verifier:ro
    depends_on:
      init: { condition: service_completed_successfully }
      postgres: { condition: service_healthy }
      upload: { condition: service_healthy }
    healthcheck:
      <<: *health
      test: [CMD, node, -e, "fetch('http://127.0.0.1:8788/health').then((r) => process.exit(r.ok ? 0 : 1))"]

  sink:
    <<: *carport
    command: [serve, sink]
    environment:
      CARPORT_INBOX_URL: ${CARPORT_INBOX_URL:-}
    ports: ["127.0.0.1:8025:8025"]
    healthcheck:
      <<: *health
      test: [CMD, node, -e, "fetch('http://127.0.0.1:8025/health').then((r) => process.exit(r.ok ? 0 : 1))"]

  # Only for `docker compose run --rm admin …`. It does not wait for `init`, as a restore brings the keys.
  admin:
    <<: *carport
    profiles: [admin]
    entrypoint: [carport, admin]
    restart: "no"
    environment:
      <<: [*both-apps, *storage, *mail]
    networks: [default, database]
    volumes:
      # For its locks, and for keys that a restore sets aside.
      - admin-data:/data
      - upload-keys:/data/keys/upload
      - verifier-keys:/data/keys/verifier
      - blobs:/data/blobs
      - ${BACKUP_FOLDER:-backup}:/data/backup
      - /tmp
    depends_on:
      postgres: { condition: service_healthy }

networks:
  database:
    internal: true

volumes:
  database:
  blobs:
  backup:
  admin-data:
  upload-keys:
  verifier-keys:
