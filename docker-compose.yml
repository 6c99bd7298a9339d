# LAGWAVE_API_KEYS=$(openssl rand -hex 24) docker compose up --build --scale worker=4

x-lagwave: &lagwave
  build: .
  init: true
  stop_grace_period: 15s
  restart: unless-stopped
  environment:
    LAGWAVE_REDIS_URL: redis://redis:6379/0
  depends_on:
    redis:
      condition: service_healthy

services:
  redis:
    image: redis:7-alpine
    command: ["redis-server", "--appendonly", "yes", "--save", "", "--maxmemory-policy", "noeviction", "--maxmemory", "2gb"]
    restart: unless-stopped
    volumes:
      - runs:/data
    healthcheck:
      test: ["CMD", "redis-cli", "-e", "ping"]
      interval: 5s
      retries: 12

  api:
    <<: *lagwave
    command: ["lagwave", "serve", "--host", "0.0.0.0", "--workers", "0"]
    environment:
      LAGWAVE_REDIS_URL: redis://redis:6379/0
      # Without keys the API refuses to start, and says so.
      LAGWAVE_API_KEYS: ${LAGWAVE_API_KEYS:-}
    ports:
      # Keys must not travel in the clear, so other machines should come through a proxy with TLS.
      - "127.0.0.1:8000:8000"
    healthcheck:
      test: ["CMD", "lagwave", "health", "api"]
      interval: 10s
      start_period: 30s

  worker:
    <<: *lagwave
    command: ["lagwave", "worker", "--workers", "1"]
    volumes:
      - kernels:/home/lagwave/kernels
    healthcheck:
      test: ["CMD", "lagwave", "health", "worker"]
      interval: 10s
      start_period: 180s

volumes:
  runs:
  kernels:
