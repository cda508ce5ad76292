---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: flows.dueline.io
spec:
  group: dueline.io
  names:
    categories:
    - dueline
    kind: Flow
    listKind: FlowList
    plural: flows
    singular: flow
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.conditions[?(@.type=="Admitted")].status
      name: Admitted
      type: string
    - jsonPath: .status.conditions[?(@.type=="Programmed")].status
      name: Programmed
      type: string
    - jsonPath: .status.bound
      name: Bound
      type: string
    - jsonPath: .status.rate
      name: Rate
      type: string
    - jsonPath: .status.conditions[?(@.status=="False")].reason
      name: Reason
      type: string
    - jsonPath: .status.conditions[?(@.status=="False")].message
      name: Message
      priority: 1
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: |-
          Flow is a contract: who talks to whom, how much is sent, and how late a packet
          may be. It is admitted only if its bound holds beside every flow admitted
          before it. Without a delay bound it is a plain rate limit.
        properties:
          apiVersion:
            description: |-
              APIVersion defines the versioned schema of this representation of an object.
              Servers should convert recognized schemas to the latest internal value, and
              may reject unrecognized values.
              More info: https://git.k8s.io/community/contributors/devel/sig-architecture/api-conventions.md#resources
            type: string
          kind:
            description: |-
              Kind is a string value representing the REST resource this object represents.
              Servers may infer this from the endpoint the client submits requests to.
              Cannot be updated.
              In CamelCase.
              More info: https://git.k8s.io/community/contributors/devel/sig-architecture/api-conventions.md#types-kinds
            type: string
          metadata:
            type: object
          spec:
            description: Spec is the contract that is asked for.
            properties:
              delayBound:
                description: |-
                  DelayBound is the longest that a conforming packet may take from the source
                  node's shaper to the destination node, such as 5ms; at most 1h. Leave it out
                  for a plain rate limit, which reserves nothing and drops the excess.
                maxLength: 32
                x-kubernetes-int-or-string: true
              excess:
                default: BestEffort
                description: |-
                  Excess is what happens to packets beyond the contract. BestEffort sends them
                  with no promise, so later conforming packets may overtake them. Drop drops
                  them, as a Flow with no delayBound always does.
                enum:
                - BestEffort
                - Drop
                type: string
              from:
                description: 'From is who sends: pods of this namespace, or a range
                  of addresses.'
                properties:
                  cidr:
                    description: |-
                      CIDR is a range of senders, such as 203.0.113.0/24. Toward this namespace's
                      pods it makes an inbound flow. With to.cidr it is the nodes' own traffic,
                      which a Budget must allow.
                    type: string
                  podSelector:
                    description: |-
                      PodSelector picks pods of the Flow's own namespace; {} picks them all. Each
                      gets the whole contract, on its node's outbound link.
                    properties:
                      matchExpressions:
                        description: matchExpressions is a list of label selector
                          requirements. The requirements are ANDed.
                        items:
                          description: |-
                            A label selector requirement is a selector that contains values, a key, and an operator that
                            relates the key and values.
                          properties:
                            key:
                              description: key is the label key that the selector
                                applies to.
                              type: string
                            operator:
                              description: |-
                                operator represents a key's relationship to a set of values.
                                Valid operators are In, NotIn, Exists and DoesNotExist.
                              type: string
                            values:
                              description: |-
                                values is an array of string values. If the operator is In or NotIn,
                                the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                the values array must be empty. This array is replaced during a strategic
                                merge patch.
                              items:
                                type: string
                              type: array
                              x-kubernetes-list-type: atomic
                          required:
                          - key
                          - operator
                          type: object
                        type: array
                        x-kubernetes-list-type: atomic
                      matchLabels:
                        additionalProperties:
                          type: string
                        description: |-
                          matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                          map is equivalent to an element of matchExpressions, whose key field is "key", the
                          operator is "In", and the values array contains only "value". The requirements are ANDed.
                        type: object
                    type: object
                    x-kubernetes-map-type: atomic
                type: object
                x-kubernetes-validations:
                - message: must have exactly one of podSelector and cidr
                  rule: has(self.podSelector) != has(self.cidr)
              link:
                description: |-
                  Link names the Link that the traffic crosses. By default the flow reserves
                  on every Link of its nodes.
                maxLength: 253
                type: string
                x-kubernetes-validations:
                - message: must be a Link's name
                  rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
              ports:
                description: |-
                  Ports are destination ports; with to.service, the Service's own. The
                  default is any.
                items:
                  format: int32
                  maximum: 65535
                  minimum: 1
                  type: integer
                maxItems: 64
                type: array
                x-kubernetes-list-type: atomic
              protocol:
                description: Protocol is TCP, UDP or SCTP. The default is any.
                enum:
                - TCP
                - UDP
                - SCTP
                type: string
              to:
                description: |-
                  To is who receives: a Service, pods or a range of addresses. The default is
                  anywhere; with from.cidr, it is all the pods of this namespace.
                properties:
                  cidr:
                    description: CIDR is a range of receivers, such as 10.0.0.0/8
                      or 2001:db8::/32.
                    type: string
                  namespaceSelector:
                    description: |-
                      NamespaceSelector picks the namespaces in which podSelector looks; {} picks
                      them all. The default is the Flow's own, which is the only choice with
                      from.cidr.
                    properties:
                      matchExpressions:
                        description: matchExpressions is a list of label selector
                          requirements. The requirements are ANDed.
                        items:
                          description: |-
                            A label selector requirement is a selector that contains values, a key, and an operator that
                            relates the key and values.
                          properties:
                            key:
                              description: key is the label key that the selector
                                applies to.
                              type: string
                            operator:
                              description: |-
                                operator represents a key's relationship to a set of values.
                                Valid operators are In, NotIn, Exists and DoesNotExist.
                              type: string
                            values:
                              description: |-
                                values is an array of string values. If the operator is In or NotIn,
                                the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                the values array must be empty. This array is replaced during a strategic
                                merge patch.
                              items:
                                type: string
                              type: array
                              x-kubernetes-list-type: atomic
                          required:
                          - key
                          - operator
                          type: object
                        type: array
                        x-kubernetes-list-type: atomic
                      matchLabels:
                        additionalProperties:
                          type: string
                        description: |-
                          matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                          map is equivalent to an element of matchExpressions, whose key field is "key", the
                          operator is "In", and the values array contains only "value". The requirements are ANDed.
                        type: object
                    type: object
                    x-kubernetes-map-type: atomic
                  podSelector:
                    description: PodSelector picks the receiving pods; {} picks them
                      all.
                    properties:
                      matchExpressions:
                        description: matchExpressions is a list of label selector
                          requirements. The requirements are ANDed.
                        items:
                          description: |-
                            A label selector requirement is a selector that contains values, a key, and an operator that
                            relates the key and values.
                          properties:
                            key:
                              description: key is the label key that the selector
                                applies to.
                              type: string
                            operator:
                              description: |-
                                operator represents a key's relationship to a set of values.
                                Valid operators are In, NotIn, Exists and DoesNotExist.
                              type: string
                            values:
                              description: |-
                                values is an array of string values. If the operator is In or NotIn,
                                the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                the values array must be empty. This array is replaced during a strategic
                                merge patch.
                              items:
                                type: string
                              type: array
                              x-kubernetes-list-type: atomic
                          required:
                          - key
                          - operator
                          type: object
                        type: array
                        x-kubernetes-list-type: atomic
                      matchLabels:
                        additionalProperties:
                          type: string
                        description: |-
                          matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                          map is equivalent to an element of matchExpressions, whose key field is "key", the
                          operator is "In", and the values array contains only "value". The requirements are ANDed.
                        type: object
                    type: object
                    x-kubernetes-map-type: atomic
                  service:
                    description: |-
                      Service names a Service of the Flow's own namespace. The flow is the traffic
                      to its endpoints, whether or not it went through the Service's address.
                    maxLength: 63
                    type: string
                    x-kubernetes-validations:
                    - message: must be the name of a Service in the Flow's namespace
                      rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                type: object
                x-kubernetes-validations:
                - message: must have at most one of service, podSelector and cidr
                  rule: '[has(self.service), has(self.podSelector), has(self.cidr)].filter(x,
                    x).size() <= 1'
                - fieldPath: .namespaceSelector
                  message: needs a podSelector beside it; {} picks every pod
                  rule: '!has(self.namespaceSelector) || has(self.podSelector)'
              traffic:
                description: |-
                  Traffic is the most that each source pod sends. With from.cidr it is the
                  most that each destination pod receives or, for traffic between two ranges
                  of addresses, the most in all.
                properties:
                  buckets:
                    description: |-
                      Buckets are from one to eight leaky buckets. A packet conforms if every one
                      has room for it. One bucket gives a sustained rate and a burst; another with
                      a higher rate and a smaller burst limits the peak, and so reserves less.
                    items:
                      description: Bucket allows at most burst + rate × t in any time
                        t.
                      properties:
                        burst:
                          description: |-
                            Burst is the bytes that may be sent at once, such as 1500 or 16Ki; at least
                            maxPacketSize and at most 1Gi. There is no hidden burst beyond it.
                          maxLength: 32
                          x-kubernetes-int-or-string: true
                        rate:
                          description: Rate is in bits a second, such as 64k, 2M or
                            2.5Gbit/s; at most 10T.
                          maxLength: 32
                          x-kubernetes-int-or-string: true
                      required:
                      - burst
                      - rate
                      type: object
                    maxItems: 8
                    minItems: 1
                    type: array
                    x-kubernetes-list-type: atomic
                  maxPacketSize:
                    description: |-
                      MaxPacketSize is the size in bytes of the largest packet that can conform,
                      at most 128Ki. The default is the link's MTU plus its overhead.
                    maxLength: 32
                    x-kubernetes-int-or-string: true
                  minPacketSize:
                    description: |-
                      MinPacketSize is the least that a packet is charged, in bytes. Smaller
                      packets still conform, but use up this much of each bucket.
                    maxLength: 32
                    x-kubernetes-int-or-string: true
                required:
                - buckets
                type: object
            required:
            - from
            - traffic
            type: object
          status:
            description: Status says whether it was admitted, and whether the nodes
              enforce it.
            properties:
              admittedGeneration:
                description: |-
                  AdmittedGeneration is the generation of the spec whose contract is in
                  force. It stays behind while an edit is refused.
                format: int64
                type: integer
              admittedSpec:
                description: |-
                  AdmittedSpec is that spec as JSON, while an edit is refused. New pods get
                  this contract.
                type: string
              bound:
                description: |-
                  Bound is the proven end-to-end delay of the worst placed pod, such as
                  "4.2ms". It grows as other flows are admitted, up to the delayBound in force.
                type: string
              conditions:
                description: |-
                  Conditions has Admitted and Programmed, and Shadowed while another Flow
                  takes some of this one's packets.
                items:
                  description: Condition contains details for one aspect of the current
                    state of this API Resource.
                  properties:
                    lastTransitionTime:
                      description: |-
                        lastTransitionTime is the last time the condition transitioned from one status to another.
                        This should be when the underlying condition changed.  If that is not known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: |-
                        message is a human readable message indicating details about the transition.
                        This may be an empty string.
                      maxLength: 32768
                      type: string
                    observedGeneration:
                      description: |-
                        observedGeneration represents the .metadata.generation that the condition was set based upon.
                        For instance, if .metadata.generation is currently 12, but the .status.conditions[x].observedGeneration is 9, the condition is out of date
                        with respect to the current state of the instance.
                      format: int64
                      minimum: 0
                      type: integer
                    reason:
                      description: |-
                        reason contains a programmatic identifier indicating the reason for the condition's last transition.
                        Producers of specific condition types may define expected values and meanings for this field,
                        and whether the values are considered a guaranteed API.
                        The value should be a CamelCase string.
                        This field may not be empty.
                      maxLength: 1024
                      minLength: 1
                      pattern: ^[A-Za-z]([A-Za-z0-9_,:]*[A-Za-z0-9_])?$
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      enum:
                      - "True"
                      - "False"
                      - Unknown
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      maxLength: 316
                      pattern: ^([a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*/)?(([A-Za-z0-9][-A-Za-z0-9_.]*)?[A-Za-z0-9])$
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              counters:
                description: Counters are summed over those pods, as of the agents'
                  last reports.
                properties:
                  conformingBytes:
                    description: ConformingBytes is their size.
                    format: int64
                    type: integer
                  conformingPackets:
                    description: ConformingPackets kept to the contract.
                    format: int64
                    type: integer
                  droppedBytes:
                    description: DroppedBytes is their size.
                    format: int64
                    type: integer
                  droppedPackets:
                    description: DroppedPackets went beyond the contract and were
                      dropped for it.
                    format: int64
                    type: integer
                  excessBytes:
                    description: ExcessBytes is their size.
                    format: int64
                    type: integer
                  excessPackets:
                    description: ExcessPackets went beyond the contract and were passed
                      on with no promise.
                    format: int64
                    type: integer
                  latePackets:
                    description: LatePackets conformed, yet were queued for longer
                      than admission allowed.
                    format: int64
                    type: integer
                  worstQueuedNanoseconds:
                    description: WorstQueuedNanoseconds is the longest that a conforming
                      packet was queued.
                    format: int64
                    type: integer
                type: object
              observedGeneration:
                description: ObservedGeneration is the generation of the spec that
                  was last decided.
                format: int64
                type: integer
              rate:
                description: Rate is the sustained rate in force for each pod, such
                  as "2Mbit/s".
                type: string
              selectedPods:
                description: |-
                  SelectedPods is how many running pods the Flow speaks for. For host
                  traffic it counts nodes.
                format: int32
                type: integer
              servedPods:
                description: ServedPods is how many of them have the contract.
                format: int32
                type: integer
              terms:
                description: Terms are the parts of that bound.
                properties:
                  latency:
                    description: Latency is the sum of the Links' hostLatency and
                      propagation.
                    type: string
                  link:
                    description: Link is the Link whose queue the flow waits in there.
                    type: string
                  node:
                    description: Node is where the worst placed pod runs.
                    type: string
                  queue:
                    description: Queue is the longest wait in that queue, transmission
                      included.
                    type: string
                  switchPort:
                    description: |-
                      SwitchPort is the longest wait at the switch port toward a destination
                      node. It is absent when the bound ends at the Link.
                    type: string
                required:
                - latency
                - link
                - node
                - queue
                type: object
            type: object
        required:
        - spec
        type: object
    served: true
    storage: true
    subresources:
      status: {}
