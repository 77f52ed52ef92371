# From the root of the repository:
#   docker build -f deploy/Dockerfile --build-arg VERSION=v1.2.3 -t postwain .
FROM golang:1.26-bookworm AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY cmd cmd
COPY internal internal
ARG VERSION
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X main.version=$VERSION" -o /postwain ./cmd/postwain

# Debian rather than scratch, for libcrypto, which signs faster than Go does.
FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates libssl3 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --home-dir /data --shell /usr/sbin/nologin postwain \
    && install -d -m 700 -o postwain -g postwain /data
COPY --from=build /postwain /usr/bin/postwain
USER 10001
ENV POSTWAIN_DATA=/data POSTWAIN_HTTP=:8525 POSTWAIN_SUBMISSION=:2587 POSTWAIN_SMTP=:2525
VOLUME /data
EXPOSE 8525 2587 2525
ENTRYPOINT ["postwain"]
CMD ["serve"]
