---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: links.dueline.io
spec:
  group: dueline.io
  names:
    categories:
    - dueline
    kind: Link
    listKind: LinkList
    plural: links
    singular: link
  scope: Cluster
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.interface
      name: Interface
      type: string
    - jsonPath: .spec.rate
      name: Rate
      type: string
    - jsonPath: .spec.discipline
      name: Discipline
      type: string
    - jsonPath: .status.conditions[?(@.type=="Programmed")].status
      name: Programmed
      type: string
    - jsonPath: .status.conditions[?(@.type=="Programmed")].reason
      name: Reason
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: |-
          Link puts one network interface of each selected node under Dueline's control,
          and says how fast it is. Flows reserve their share of it.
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
            default: {}
            description: Spec describes the interface and how to schedule it.
            properties:
              controlPorts:
                default:
                - 22
                - 53
                - 67
                - 68
                - 179
                - 546
                - 547
                - 2379
                - 2380
                - 6443
                - 10250
                - 10256
                description: |-
                  ControlPorts are the TCP and UDP ports of the node's own control traffic,
                  which gets a small share of the link ahead of best effort. The default is
                  SSH, DNS, DHCP, BGP, etcd, the API server, the kubelet and kube-proxy's
                  health check. An empty list means none.
                items:
                  format: int32
                  maximum: 65535
                  minimum: 1
                  type: integer
                maxItems: 64
                type: array
                x-kubernetes-list-type: atomic
              discipline:
                default: RPQPlus
                description: |-
                  Discipline is the order in which guaranteed packets are served. RPQPlus
                  comes close to earliest deadline first, and admits the most. StaticPriority
                  always serves the tighter bound first. FIFO serves in order of arrival.
                enum:
                - RPQPlus
                - StaticPriority
                - FIFO
                type: string
              dscp:
                description: |-
                  DSCP is set on conforming packets of guaranteed flows and cleared from all
                  others, so that switches can serve them first. By default no packet's DSCP
                  is changed.
                format: int32
                maximum: 63
                minimum: 0
                type: integer
              hostLatency:
                default: 1ms
                description: |-
                  HostLatency is the time allowed for the node's own delays, such as late
                  timers and the driver's queue, from 0 to 1h. It is part of every bound. It is
                  an assumption: the agent counts the packets that were queued for longer.
                maxLength: 32
                x-kubernetes-int-or-string: true
              interface:
                description: |-
                  Interface is the name of the network interface, such as eth0. The default
                  is the one with the node's default route.
                maxLength: 15
                type: string
                x-kubernetes-validations:
                - message: must be an interface's name, such as eth0
                  rule: self.matches('^[!-.0-9;-~]+$') && self != '.' && self != '..'
              nodeSelector:
                description: NodeSelector picks the nodes that have this link. The
                  default is every node.
                properties:
                  matchExpressions:
                    description: matchExpressions is a list of label selector requirements.
                      The requirements are ANDed.
                    items:
                      description: |-
                        A label selector requirement is a selector that contains values, a key, and an operator that
                        relates the key and values.
                      properties:
                        key:
                          description: key is the label key that the selector applies
                            to.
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
              overhead:
                default: 38
                description: |-
                  Overhead is the bytes that the link adds to each IP packet. The default is
                  Ethernet's header, checksum, preamble and gap.
                format: int32
                maximum: 1024
                minimum: 0
                type: integer
              propagation:
                default: 100us
                description: |-
                  Propagation is the time that a packet takes to cross the idle network, from
                  0 to 1h. It is part of every bound.
                maxLength: 32
                x-kubernetes-int-or-string: true
              rate:
                description: |-
                  Rate is what the link can carry in each direction, in bits a second, such
                  as 1G or 100Mbit/s. Dueline sends no faster, so it must not exceed what the
                  network really gives. The default is the interface's speed; where that is
                  unknown, as on most virtual machines, the Link is not programmed until
                  this is set.
                maxLength: 32
                x-kubernetes-int-or-string: true
              reservablePercent:
                default: 90
                description: |-
                  ReservablePercent caps the sum of the admitted flows' sustained rates, as a
                  share of the link's rate.
                format: int32
                maximum: 100
                minimum: 1
                type: integer
              rotation:
                description: |-
                  Rotation is the interval to which RPQPlus rounds deadlines, from 10us to 1h.
                  By default the controller chooses one that fits the flows. The other
                  disciplines ignore it.
                maxLength: 32
                x-kubernetes-int-or-string: true
            type: object
          status:
            description: Status says whether the nodes enforce it.
            properties:
              conditions:
                description: Conditions has Admitted and Programmed.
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
              nodes:
                description: Nodes is how many nodes the Link selects.
                format: int32
                type: integer
              observedGeneration:
                description: ObservedGeneration is the generation of the spec that
                  was last decided.
                format: int64
                type: integer
              problems:
                description: Problems has the first ten nodes that do not, by name.
                items:
                  description: NodeProblem says why a node does not enforce a Link.
                  properties:
                    message:
                      description: Message is for people.
                      type: string
                    node:
                      description: Node is the node's name.
                      type: string
                    reason:
                      description: Reason is a CamelCase word.
                      type: string
                  required:
                  - message
                  - node
                  - reason
                  type: object
                maxItems: 10
                type: array
                x-kubernetes-list-type: atomic
              programmedNodes:
                description: ProgrammedNodes is how many of them enforce it.
                format: int32
                type: integer
              rate:
                description: 'Rate is the rate in force, such as "1Gbit/s": the lowest,
                  where nodes differ.'
                type: string
              reserved:
                description: Reserved is the sum of the sustained rates that leave
                  the busiest node.
                type: string
            type: object
        type: object
    served: true
    storage: true
    subresources:
      status: {}
