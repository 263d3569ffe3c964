# service-pod.yaml adds the rest. The Services are headless, so gRPC clients spread their calls over the pods.
apiVersion: apps/v1
kind: Deployment
metadata: {name: acquisition}
spec:
  replicas: 2
  selector: {matchLabels: {app: acquisition}}
  template:
    metadata: {labels: {app: acquisition}}
    spec:
      containers:
        - name: ivstream
          args: [serve, acquisition]
---
apiVersion: v1
kind: Service
metadata: {name: acquisition}
spec:
  clusterIP: None
  selector: {app: acquisition}
  ports: [{name: grpc, port: 7600}, {name: http, port: 7680}]
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: translator}
spec:
  selector: {matchLabels: {app: translator}}
  template:
    metadata: {labels: {app: translator}}
    spec:
      containers:
        - name: ivstream
          args: [serve, translator]
          env:
            - {name: CLICKHOUSE_PASSWORD, valueFrom: {secretKeyRef: {name: passwords, key: clickhouse}}}
            - {name: IVSTREAM_CLICKHOUSE_URL, value: "clickhouse://ivstream:$(CLICKHOUSE_PASSWORD)@clickhouse:9000"}
---
apiVersion: v1
kind: Service
metadata: {name: translator}
spec:
  clusterIP: None
  selector: {app: translator}
  ports: [{name: grpc, port: 7600}, {name: http, port: 7680}]
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: uncertainty}
spec:
  selector: {matchLabels: {app: uncertainty}}
  template:
    metadata: {labels: {app: uncertainty}}
    spec:
      containers:
        - name: ivstream
          args: [serve, uncertainty]
          env:
            - {name: CLICKHOUSE_PASSWORD, valueFrom: {secretKeyRef: {name: passwords, key: clickhouse}}}
            - {name: IVSTREAM_CLICKHOUSE_URL, value: "clickhouse://ivstream:$(CLICKHOUSE_PASSWORD)@clickhouse:9000"}
---
apiVersion: v1
kind: Service
metadata: {name: uncertainty}
spec:
  clusterIP: None
  selector: {app: uncertainty}
  ports: [{name: grpc, port: 7600}, {name: http, port: 7680}]
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: calibration}
spec:
  replicas: 2
  selector: {matchLabels: {app: calibration}}
  template:
    metadata: {labels: {app: calibration}}
    spec:
      containers:
        - name: ivstream
          args: [serve, calibration]
          env:
            - {name: CLICKHOUSE_PASSWORD, valueFrom: {secretKeyRef: {name: passwords, key: clickhouse}}}
            - {name: IVSTREAM_CLICKHOUSE_URL, value: "clickhouse://ivstream:$(CLICKHOUSE_PASSWORD)@clickhouse:9000"}
---
apiVersion: v1
kind: Service
metadata: {name: calibration}
spec:
  clusterIP: None
  selector: {app: calibration}
  ports: [{name: grpc, port: 7600}, {name: http, port: 7680}]
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: reporting}
spec:
  replicas: 2
  selector: {matchLabels: {app: reporting}}
  template:
    metadata: {labels: {app: reporting}}
    spec:
      containers:
        - name: ivstream
          args: [serve, reporting]
          env:
            - {name: CLICKHOUSE_PASSWORD, valueFrom: {secretKeyRef: {name: passwords, key: clickhouse}}}
            - {name: IVSTREAM_CLICKHOUSE_URL, value: "clickhouse://ivstream:$(CLICKHOUSE_PASSWORD)@clickhouse:9000"}
            - {name: ANALYST_PASSWORD, valueFrom: {secretKeyRef: {name: passwords, key: analyst}}}
            - {name: IVSTREAM_CLICKHOUSE_READONLY_URL, value: "clickhouse://analyst:$(ANALYST_PASSWORD)@clickhouse:9000/ivstream"}
            - {name: IVSTREAM_PEERS, value: "acquisition=acquisition:7600,translator=translator:7600,uncertainty=uncertainty:7600,calibration=calibration:7600"}
---
apiVersion: v1
kind: Service
metadata: {name: reporting}
spec:
  clusterIP: None
  selector: {app: reporting}
  ports: [{name: grpc, port: 7600}, {name: http, port: 7680}]
