apiVersion: v2
name: dueline
description: Delay guarantees for pod traffic
type: application
version: 0.1.0
appVersion: "0.1.0"
# Older API servers overestimate the cost of the CRDs' rules and refuse them.
kubeVersion: ">=1.34.0-0"
home: https://github.com/dueline/dueline
keywords: [networking, qos, latency, traffic-shaping]
annotations:
  artifacthub.io/license: Apache-2.0
