# The image for the manifests in k8s/.
FROM golang:1.26-bookworm AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -o /swapscan ./cmd/swapscan

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates chromium-headless-shell curl fonts-dejavu-core tini \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /swapscan /usr/local/bin/swapscan
ENV HOME=/tmp
USER 65532:65532
# tini reaps the children that a killed Chrome leaves behind.
ENTRYPOINT ["tini", "--", "swapscan"]
CMD ["--help"]
