apiVersion: v2
name: perpetua
description: A gRPC service that prices American options
type: application
version: 1.1.0
appVersion: "1.1.0"
kubeVersion: ">=1.25.0-0"
