# Needs the Secret "database" with the key "url". For 20 workers the database must allow 200 connections.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: swapscan
resources:
  - ../base
  - network.yaml
