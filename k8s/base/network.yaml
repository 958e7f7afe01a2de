# The scanner refuses private addresses itself. This holds even if a site takes over the browser.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: internet-only
spec:
  podSelector:
    matchLabels: {app: swapscan}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports:
        - {port: 9090, protocol: TCP}
  egress:
    - to:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: kube-system}
          podSelector:
            matchLabels: {k8s-app: kube-dns}
        # NodeLocal DNSCache runs on the node's network, which no selector matches. It answers
        # on a link-local address and on the DNS service's, and both differ between clusters.
        - ipBlock: {cidr: 0.0.0.0/0}
        - ipBlock: {cidr: "::/0"}
      ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
    - to:
        - ipBlock:
            cidr: 0.0.0.0/0
            except: # add your cluster's ranges if they are not private
              - 10.0.0.0/8
              - 100.64.0.0/10
              - 168.63.129.16/32
              - 169.254.0.0/16
              - 172.16.0.0/12
              - 192.0.0.0/24
              - 192.168.0.0/16
              - 198.18.0.0/15
              - 224.0.0.0/3
        - ipBlock:
            cidr: 2000::/3
      ports:
        - {protocol: TCP}
