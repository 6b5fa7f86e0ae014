# Carport on the internet. Put two host names and the mail server in .env, then `docker compose up -d`.
# See docs/docker.md. Each service is handed only the settings that it needs. An empty one counts as not set.

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  logging:
    driver: local

x-carport: &carport
  <<: *confined
  build: ..

x-health: &health
  interval: 5s
  timeout: 5s
  retries: 6
  # An upgrade's migration runs in this time.
  start_period: 10m

x-common: &common
  CARPORT_VERIFIER_URL: https://${VERIFIER_HOST:?Set VERIFIER_HOST in .env}
  CARPORT_UPLOAD_URL: https://${UPLOAD_HOST:?Set UPLOAD_HOST in .env}
  # The ranges of Docker's networks. Only Caddy's ports are public, and it replaces X-Forwarded-For.
  CARPORT_TRUSTED_PROXIES: 172.16.0.0/12,192.168.0.0/16,10.0.0.0/8
  CARPORT_LOG_LEVEL: ${CARPORT_LOG_LEVEL:-}
  CARPORT_METRICS_HOST: 0.0.0.0
  # The verifier uses neither S3 nor its keys, but must let the web app reach it.
  S3_BUCKET: ${S3_BUCKET:-}
  S3_ENDPOINT: ${S3_ENDPOINT:-}
  S3_PUBLIC_ENDPOINT: ${S3_PUBLIC_ENDPOINT:-}
  S3_FORCE_PATH_STYLE: ${S3_FORCE_PATH_STYLE:-}
  AWS_REGION: ${AWS_REGION:-}

x-storage: &storage
  CARPORT_SIGNUP: ${CARPORT_SIGNUP:-}
  CARPORT_MAIL_DOMAINS: ${CARPORT_MAIL_DOMAINS:-}
  CARPORT_QUOTA_BYTES: ${CARPORT_QUOTA_BYTES:-}
  CARPORT_WALLET_QUOTA_BYTES: ${CARPORT_WALLET_QUOTA_BYTES:-}
  CARPORT_KEY_SIGNUPS_PER_HOUR: ${CARPORT_KEY_SIGNUPS_PER_HOUR:-}
  CARPORT_TRUSTED_VERIFIERS: ${CARPORT_TRUSTED_VERIFIERS:-}
  CARPORT_REQUIRE_SIZE: ${CARPORT_REQUIRE_SIZE:-}
  CARPORT_GRACE_PERIOD: ${CARPORT_GRACE_PERIOD:-}
  CARPORT_TRASH_PERIOD: ${CARPORT_TRASH_PERIOD:-}
  CARPORT_PART_BYTES: ${CARPORT_PART_BYTES:-}
  CARPORT_SCRUB_RATE: ${CARPORT_SCRUB_RATE:-}
  CARPORT_DNS_SERVERS: ${CARPORT_DNS_SERVERS:-}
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
  SMTP_URL: ${SMTP_URL:-}
  SMTP_HOST: ${SMTP_HOST:-}
  SMTP_PORT: ${SMTP_PORT:-}
  SMTP_USER: ${SMTP_USER:-}
  SMTP_PASSWORD: ${SMTP_PASSWORD:-}
  MAIL_FROM: ${MAIL_FROM:-}

services:
  caddy:
    <<: *confined
    image: caddy:2.11
    cap_add: [NET_BIND_SERVICE]
    environment:
      VERIFIER_HOST: ${VERIFIER_HOST}
      UPLOAD_HOST: ${UPLOAD_HOST}
      VERIFIER_UPSTREAM: verifier:8788
      UPLOAD_UPSTREAM: upload:8787
    # Docker hands IPv6 clients on under its own address, so that all would share one client's limits.
    ports: ["0.0.0.0:80:80", "0.0.0.0:443:443", "0.0.0.0:443:443/udp"]
    volumes:
      - ./Caddyfile:/etc/caddy/Caddyfile:ro
      - caddy-data:/data
      - caddy-config:/config

  # These two make what is missing, and end.
  passwords:
    <<: *carport
    entrypoint: [sh, /make-passwords.sh, /data/passwords]
    restart: "no"
    network_mode: none
    volumes:
      - ./postgres/make-passwords.sh:/make-passwords.sh:ro
      - postgres-passwords:/data/passwords/postgres
      - upload-password:/data/passwords/upload
      - verifier-password:/data/passwords/verifier
      - admin-password:/data/passwords/admin

  init:
    <<: *carport
    command: [init]
    restart: "no"
    network_mode: none
    volumes:
      - upload-keys:/data/keys/upload
      - verifier-keys:/data/keys/verifier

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
      POSTGRES_DB: carport
      POSTGRES_PASSWORD_FILE: /passwords/postgres
      PASSWORD_FOLDER: /passwords
    networks: [database]
    volumes:
      - database:/var/lib/postgresql/data
      - postgres-passwords:/passwords:ro
      - ./postgres/roles.sql:/docker-entrypoint-initdb.d/roles.sql:ro
    depends_on:
      passwords: { condition: service_completed_successfully }
    healthcheck:
      <<: *health
      # Over TCP, since the image first runs a setup server that listens only on its socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres]

  upload:
    <<: *carport
    command: [serve, upload]
    environment:
      <<: [*common, *storage]
      DATABASE_URL: postgres://carport_upload@postgres:5432/carport
      PGPASSFILE: /data/passwords/upload/pgpass
      CARPORT_VERIFIER_INTERNAL_URL: http://verifier:8788
      CARPORT_METRICS_PORT: "9464"
    networks: [default, database]
    ports: ["127.0.0.1:9464:9464"]
    volumes:
      - upload-keys:/data/keys/upload:ro
      - upload-password:/data/passwords/upload:ro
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
      <<: [*common, *mail]
      DATABASE_URL: postgres://carport_verifier@postgres:5432/carport
      PGPASSFILE: /data/passwords/verifier/pgpass
      CARPORT_UPLOAD_INTERNAL_URL: http://upload:8787
      CARPORT_METRICS_PORT: "9465"
    networks: [default, database]
    ports: ["127.0.0.1:9465:9465"]
    volumes:
      - verifier-keys:/data/keys/verifier:ro
      - verifier-password:/data/passwords/verifier:ro
    depends_on:
      init: { condition: service_completed_successfully }
      postgres: { condition: service_healthy }
    healthcheck:
      <<: *health
      test: [CMD, node, -e, "fetch('http://127.0.0.1:8788/health').then((r) => process.exit(r.ok ? 0 : 1))"]

  # Only for `docker compose run --rm admin …`. It does not wait for `init`, as a restore brings the keys.
  admin:
    <<: *carport
    profiles: [admin]
    entrypoint: [carport, admin]
    restart: "no"
    environment:
      <<: [*common, *storage, *mail]
      DATABASE_URL: postgres://carport_admin@postgres:5432/carport
      PGPASSFILE: /data/passwords/admin/pgpass
    networks: [default, database]
    volumes:
      # For its locks, and for keys that a restore sets aside.
      - admin-data:/data
      - upload-keys:/data/keys/upload
      - verifier-keys:/data/keys/verifier
      - admin-password:/data/passwords/admin:ro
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
  postgres-passwords:
  upload-password:
  verifier-password:
  admin-password:
  caddy-data:
  caddy-config:
