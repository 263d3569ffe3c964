# The secrets that the pods need. They are no part of the kustomization, so that nothing starts with a published password.
apiVersion: v1
kind: Secret
metadata: {name: passwords, namespace: ivstream}
stringData:
  nats: letters-and-digits-only
  clickhouse: letters-and-digits-only
  analyst: letters-and-digits-only
---
apiVersion: v1
kind: Secret
metadata: {name: tokens, namespace: ivstream}
stringData:
  tokens.yaml: "[]" # the file that "ivstream token create" writes
