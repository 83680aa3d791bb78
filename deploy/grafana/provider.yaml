apiVersion: 1
providers:
  - name: streamkf
    options: {path: /etc/grafana/dashboards}
