# streamkf with a broker, PostgreSQL and Grafana. See docs/production.md.
# Every port is published on loopback alone, since this broker asks for no password.
services:
  streamkf:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    environment:
      ALERT_URL: ${ALERT_URL:?set it to a webhook, or to notify:ntfy://ntfy.sh/TOPIC}
      PGPASSWORD: ${POSTGRES_PASSWORD:?choose one}
    volumes:
      - ./streamkf:/etc/streamkf:ro # the folder, so that a reload sees a file that was replaced
      - state:/var/lib/streamkf
    ports: ["127.0.0.1:9464:9464"]
    depends_on:
      broker: {condition: service_started}
      database: {condition: service_healthy}
    stop_grace_period: 30s
    restart: unless-stopped

  broker:
    image: eclipse-mosquitto:2
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - broker:/mosquitto/data
    ports: ["127.0.0.1:1883:1883"]
    restart: unless-stopped

  database:
    image: postgres:17
    environment:
      POSTGRES_USER: streamkf
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose one}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: ["CMD", "pg_isready", "-h", "127.0.0.1", "-U", "streamkf"]
      interval: 5s
    restart: unless-stopped

  grafana:
    image: grafana/grafana:11.6.0
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose one}
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/streamkf.yaml:ro
      - ./grafana/provider.yaml:/etc/grafana/provisioning/dashboards/streamkf.yaml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/streamkf.json:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]
    restart: unless-stopped

volumes:
  state:
  broker:
  database:
  grafana:
