# A master and its workers on one Docker host. See docs/deploy.md.
#   export MINDGRID_TOKEN=$(python3 -c "import secrets; print(secrets.token_hex(24))")
#   docker compose up --build --scale worker=4
name: mindgrid

x-common: &common
  build:
    context: .
    dockerfile: deploy/Dockerfile
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

services:
  master:
    <<: *common
    command: [mindgrid, master, --host, 0.0.0.0, --data-dir, /data]
    environment:
      MINDGRID_TOKEN: ${MINDGRID_TOKEN:?set MINDGRID_TOKEN to a long random secret}
      MINDGRID_PRINT_TOKENS: "false"
    ports:
      - ${MINDGRID_PUBLISH:-127.0.0.1}:8750:8750  # 0.0.0.0 lets the office's PCs dial in
    volumes:
      - data:/data
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - from urllib.request import *; build_opener(ProxyHandler({})).open("http://127.0.0.1:8750/healthz")
      interval: 5s
      timeout: 5s
      start_period: 60s

  worker:
    <<: *common
    command: [mindgrid, worker, "http://master:8750", --data-dir, /data]
    environment:
      MINDGRID_TOKEN: ${MINDGRID_WORKER_TOKEN:-${MINDGRID_TOKEN}}
      MINDGRID_SLOTS: ${MINDGRID_SLOTS:-1}
    cpu_shares: 2  # the lowest: niceness counts only inside a container
    depends_on:
      master:
        condition: service_healthy
    deploy:
      replicas: 2

volumes:
  data:
