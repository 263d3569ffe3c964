# The autoscalers need an adapter that offers max(ivstream_consumer_lag) by stream as an external metric.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: acquisition}
spec: {maxUnavailable: 1, selector: {matchLabels: {app: acquisition}}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: translator}
spec: {maxUnavailable: 1, selector: {matchLabels: {app: translator}}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: uncertainty}
spec: {maxUnavailable: 1, selector: {matchLabels: {app: uncertainty}}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: calibration}
spec: {maxUnavailable: 1, selector: {matchLabels: {app: calibration}}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: reporting}
spec: {maxUnavailable: 1, selector: {matchLabels: {app: reporting}}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: nats}
spec: {maxUnavailable: 1, selector: {matchLabels: {app: nats}}}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {name: translator}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: translator}
  minReplicas: 2
  maxReplicas: 10
  metrics:
    - type: External
      external:
        metric: {name: ivstream_consumer_lag, selector: {matchLabels: {stream: IVSTREAM_RAW}}}
        target: {type: AverageValue, averageValue: "200"}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {name: uncertainty}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: uncertainty}
  minReplicas: 2
  maxReplicas: 10
  metrics:
    - type: External
      external:
        metric: {name: ivstream_consumer_lag, selector: {matchLabels: {stream: IVSTREAM_TRANSLATED}}}
        target: {type: AverageValue, averageValue: "200"}
