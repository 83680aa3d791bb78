apiVersion: 1
datasources:
  - name: streamkf
    type: grafana-postgresql-datasource
    url: database:5432
    user: streamkf
    isDefault: true
    jsonData: {database: streamkf, sslmode: disable, postgresVersion: 1500}
    secureJsonData:
      password: $POSTGRES_PASSWORD
