apiVersion: v1
kind: Namespace
metadata:
  name: ivstream
  labels: {pod-security.kubernetes.io/enforce: restricted}
