# Needs the Secret "database" with the key "url".
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: swapscan
resources:
  - ../base
  - network.yaml
