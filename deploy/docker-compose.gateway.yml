# Adds the subdomain gateway to docker-compose.yml. It needs GATEWAY_HOST, and in certs/ a certificate for
# *.ipfs.GATEWAY_HOST and *.ipns.GATEWAY_HOST. See docs/docker.md.

x-gateway: &gateway
  environment:
    CARPORT_GATEWAY_URL: https://${GATEWAY_HOST:?Set GATEWAY_HOST in .env}

services:
  caddy:
    environment:
      GATEWAY_HOST: ${GATEWAY_HOST}
      GATEWAY_CERTS: /etc/caddy/certs
    # To read a key that belongs to a user of the host.
    cap_add: [DAC_OVERRIDE]
    volumes:
      - ./gateway.caddy:/etc/caddy/sites/gateway.caddy:ro
      - ./certs:/etc/caddy/certs:ro
  upload: *gateway
  verifier: *gateway
  admin: *gateway
