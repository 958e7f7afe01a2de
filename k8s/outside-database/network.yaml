apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: to-database
spec:
  podSelector:
    matchLabels: {app: swapscan}
  policyTypes: [Egress]
  egress:
    - to:
        - ipBlock:
            cidr: 192.0.2.1/32 # set this to your database's address
      ports:
        - {port: 5432, protocol: TCP}
