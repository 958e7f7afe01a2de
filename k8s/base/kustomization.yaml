apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - namespace.yaml
  - jobs.yaml
  - workers.yaml
  - network.yaml
images:
  - name: swapscan
    newName: swapscan # set this to where you pushed the image
    newTag: local
configMapGenerator:
  - name: crawl
    literals:
      - RUN=first
      - LIST_URL=https://tranco-list.eu/top-1m.csv.zip
      - LIMIT=1000 # 0 takes the whole list
      - CONTACT=mailto:you@example.org
