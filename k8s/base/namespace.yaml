apiVersion: v1
kind: Namespace
metadata:
  name: swapscan
  labels:
    pod-security.kubernetes.io/enforce: restricted
