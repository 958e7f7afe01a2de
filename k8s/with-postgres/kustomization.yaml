# Needs the Secret "database" with the keys "password" and "url".
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: swapscan
resources:
  - ../base
  - postgres.yaml
  - network.yaml
