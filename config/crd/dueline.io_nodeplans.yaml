---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: nodeplans.dueline.io
spec:
  group: dueline.io
  names:
    categories:
    - dueline
    kind: NodePlan
    listKind: NodePlanList
    plural: nodeplans
    singular: nodeplan
  scope: Cluster
  versions:
  - additionalPrinterColumns:
    - jsonPath: .metadata.generation
      name: Generation
      type: integer
    - jsonPath: .status.observedGeneration
      name: Applied
      type: integer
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
          NodePlan is how the controller instructs the agent of the node with the same
          name. Users only read it.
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
            description: Spec is what the node's kernel must do. The controller writes
              it.
            properties:
              addressSets:
                description: AddressSets are the sets of peers that the links and
                  flows name.
                items:
                  description: AddressSet is a named set of addresses.
                  properties:
                    addresses:
                      description: Addresses are IP addresses or CIDRs. An empty set
                        matches nothing.
                      items:
                        type: string
                      type: array
                    name:
                      description: Name is unique in the plan.
                      type: string
                  required:
                  - name
                  type: object
                type: array
              ledger:
                description: |-
                  Ledger is the controller's record of this node's reservations. The agent
                  ignores it.
                properties:
                  links:
                    description: Links has the node's links, and those that only retired
                      reservations name.
                    items:
                      description: LinkRecord is what the controller remembers of
                        a link.
                      properties:
                        hostLatencyNanoseconds:
                          description: HostLatencyNanoseconds is the Link's hostLatency.
                          format: int64
                          type: integer
                        name:
                          description: Name is the Link's.
                          type: string
                        overhead:
                          description: Overhead is the Link's.
                          format: int32
                          type: integer
                        propagationNanoseconds:
                          description: PropagationNanoseconds is the Link's propagation.
                          format: int64
                          type: integer
                        since:
                          description: Since is the generation of the plan that last
                            changed the link's settings.
                          format: int64
                          type: integer
                        speedBitsPerSecond:
                          description: SpeedBitsPerSecond is the interface's last
                            known speed.
                          format: int64
                          type: integer
                        unconfirmed:
                          description: Unconfirmed is true for a further link until
                            the agent reports on it.
                          type: boolean
                      required:
                      - name
                      type: object
                    type: array
                  nodeSets:
                    description: NodeSets are the destinations that the reservations
                      name.
                    items:
                      description: NodeSet is a named set of nodes.
                      properties:
                        name:
                          description: Name is unique in the ledger.
                          type: string
                        nodes:
                          description: Nodes are the nodes' names.
                          items:
                            type: string
                          type: array
                      required:
                      - name
                      type: object
                    type: array
                  reservations:
                    description: Reservations has an entry for each Flow that the
                      node serves.
                    items:
                      description: Reservation is what one Flow holds on one node.
                      properties:
                        digest:
                          description: Digest changes with what the agent must do
                            for the flow.
                          type: string
                        generation:
                          description: Generation is that of the Flow's spec which
                            was admitted.
                          format: int64
                          type: integer
                        inbound:
                          description: Inbound is true if the traffic arrives at the
                            node.
                          type: boolean
                        links:
                          description: Links are those on which the flow has its share.
                          items:
                            type: string
                          type: array
                        name:
                          description: Name is the Flow's.
                          type: string
                        namespace:
                          description: Namespace is the Flow's.
                          type: string
                        peers:
                          description: Peers is how many addresses the flow matches.
                          format: int32
                          type: integer
                        pods:
                          description: Pods are the UIDs of the pods that have the
                            contract, or "host".
                          items:
                            type: string
                          type: array
                        queueNanoseconds:
                          description: QueueNanoseconds is the part of the bound that
                            the node's queue may use.
                          format: int64
                          type: integer
                        since:
                          description: |-
                            Since is the generation of the plan that last changed the digest or, for a
                            retired reservation, that dropped it.
                          format: int64
                          type: integer
                        spec:
                          description: Spec is that spec, as JSON.
                          type: string
                        to:
                          description: |-
                            To names the set of nodes whose switch ports took the flow, if its
                            destination is pods. Other flows load every node that they can reach.
                          type: string
                        turn:
                          description: |-
                            Turn orders Flows that were created in the same second by when they were
                            admitted.
                          format: int64
                          type: integer
                        uid:
                          description: UID is the Flow's.
                          type: string
                      required:
                      - name
                      - spec
                      type: object
                    type: array
                  retired:
                    description: |-
                      Retired are reservations that the kernel may still serve. Each counts until
                      the agent has observed the generation that dropped it.
                    items:
                      description: Reservation is what one Flow holds on one node.
                      properties:
                        digest:
                          description: Digest changes with what the agent must do
                            for the flow.
                          type: string
                        generation:
                          description: Generation is that of the Flow's spec which
                            was admitted.
                          format: int64
                          type: integer
                        inbound:
                          description: Inbound is true if the traffic arrives at the
                            node.
                          type: boolean
                        links:
                          description: Links are those on which the flow has its share.
                          items:
                            type: string
                          type: array
                        name:
                          description: Name is the Flow's.
                          type: string
                        namespace:
                          description: Namespace is the Flow's.
                          type: string
                        peers:
                          description: Peers is how many addresses the flow matches.
                          format: int32
                          type: integer
                        pods:
                          description: Pods are the UIDs of the pods that have the
                            contract, or "host".
                          items:
                            type: string
                          type: array
                        queueNanoseconds:
                          description: QueueNanoseconds is the part of the bound that
                            the node's queue may use.
                          format: int64
                          type: integer
                        since:
                          description: |-
                            Since is the generation of the plan that last changed the digest or, for a
                            retired reservation, that dropped it.
                          format: int64
                          type: integer
                        spec:
                          description: Spec is that spec, as JSON.
                          type: string
                        to:
                          description: |-
                            To names the set of nodes whose switch ports took the flow, if its
                            destination is pods. Other flows load every node that they can reach.
                          type: string
                        turn:
                          description: |-
                            Turn orders Flows that were created in the same second by when they were
                            admitted.
                          format: int64
                          type: integer
                        uid:
                          description: UID is the Flow's.
                          type: string
                      required:
                      - name
                      - spec
                      type: object
                    type: array
                type: object
              links:
                description: |-
                  Links are the node's Links, oldest first. Of two that share an interface,
                  or sit on a bond and its member, the agent programs the first.
                items:
                  description: LinkPlan is one Link on one node.
                  properties:
                    catchUpBytes:
                      description: CatchUpBytes is how much may leave at once to make
                        up for a late timer.
                      format: int64
                      type: integer
                    control:
                      description: Control picks out that traffic. Its ports match
                        at either end.
                      items:
                        description: |-
                          MatchPlan picks out packets as they are on the link, after any NAT and inside
                          any tunnel.
                        properties:
                          peers:
                            description: Peers names the address set at the far side
                              of the link; empty for anywhere.
                            type: string
                          ports:
                            description: Ports are destination ports; empty for any.
                            items:
                              format: int32
                              type: integer
                            type: array
                          protocol:
                            description: Protocol is empty for any.
                            enum:
                            - TCP
                            - UDP
                            - SCTP
                            type: string
                        type: object
                      type: array
                    controlBand:
                      description: |-
                        ControlBand limits the node's own control traffic, which is served after
                        the flows and ahead of best effort.
                      properties:
                        burstBytes:
                          description: BurstBytes is the most room there can be.
                          format: int64
                          type: integer
                        rateBitsPerSecond:
                          description: RateBitsPerSecond is the rate at which room
                            returns.
                          format: int64
                          type: integer
                      required:
                      - burstBytes
                      - rateBitsPerSecond
                      type: object
                    dscp:
                      description: DSCP is set on conforming packets and cleared from
                        all others.
                      format: int32
                      type: integer
                    egress:
                      description: Egress is what happens to packets that leave by
                        the interface.
                      properties:
                        exempt:
                          description: |-
                            Exempt names the set of senders whose packets skip the ingress queue unless
                            they match one of its flows, because their own node has scheduled them.
                          type: string
                        flows:
                          description: Flows are ordered oldest first, which settles
                            ties between equal matches.
                          items:
                            description: FlowPlan is one Flow's contract in one lane.
                            properties:
                              buckets:
                                description: Buckets must all have room for a packet
                                  to conform.
                                items:
                                  description: BucketPlan is a leaky bucket.
                                  properties:
                                    burstBytes:
                                      description: BurstBytes is the most room there
                                        can be.
                                      format: int64
                                      type: integer
                                    rateBitsPerSecond:
                                      description: RateBitsPerSecond is the rate at
                                        which room returns.
                                      format: int64
                                      type: integer
                                  required:
                                  - burstBytes
                                  - rateBitsPerSecond
                                  type: object
                                type: array
                              cidrs:
                                description: |-
                                  CIDRs are, for a flow that is not about pods, the addresses on this node's
                                  side of the link. They share one contract.
                                items:
                                  type: string
                                type: array
                              class:
                                description: |-
                                  Class is p: under RPQ+ the flow's bound in this queue in units of Δ, and
                                  otherwise its rank, from 1. Zero is a plain rate limit.
                                format: int64
                                type: integer
                              excess:
                                description: Excess is what happens to packets that
                                  do not conform.
                                enum:
                                - BestEffort
                                - Drop
                                type: string
                              generation:
                                description: Generation is that of the Flow's spec
                                  which is in force.
                                format: int64
                                type: integer
                              lateNanoseconds:
                                description: |-
                                  LateNanoseconds is the time in this queue past which a packet counts as
                                  late: the flow's share of its bound here, host latency included.
                                format: int64
                                type: integer
                              matches:
                                description: |-
                                  Matches pick out the flow's packets: any one is enough, and with none the
                                  flow has no packets.
                                items:
                                  description: |-
                                    MatchPlan picks out packets as they are on the link, after any NAT and inside
                                    any tunnel.
                                  properties:
                                    peers:
                                      description: Peers names the address set at
                                        the far side of the link; empty for anywhere.
                                      type: string
                                    ports:
                                      description: Ports are destination ports; empty
                                        for any.
                                      items:
                                        format: int32
                                        type: integer
                                      type: array
                                    protocol:
                                      description: Protocol is empty for any.
                                      enum:
                                      - TCP
                                      - UDP
                                      - SCTP
                                      type: string
                                  type: object
                                type: array
                              maxPacketBytes:
                                description: MaxPacketBytes is the size of the largest
                                  packet that can conform.
                                format: int32
                                type: integer
                              minPacketBytes:
                                description: MinPacketBytes is the least that a packet
                                  is charged.
                                format: int32
                                type: integer
                              name:
                                description: Name is the Flow's.
                                type: string
                              namespace:
                                description: Namespace is the Flow's.
                                type: string
                              pods:
                                description: |-
                                  Pods are the UIDs of this node's pods that each get the contract: senders
                                  on egress, receivers on ingress.
                                items:
                                  type: string
                                type: array
                              uid:
                                description: UID is the Flow's.
                                type: string
                            required:
                            - buckets
                            - excess
                            - maxPacketBytes
                            - name
                            type: object
                          type: array
                        intervals:
                          description: |-
                            Intervals is how many intervals of a busy period are told apart; zero
                            means one. Intervals times the number of classes is at most 446.
                          format: int32
                          type: integer
                        rotationNanoseconds:
                          description: RotationNanoseconds is the length of an interval,
                            Δ.
                          format: int64
                          type: integer
                      type: object
                    ingress:
                      description: |-
                        Ingress is what happens to packets that arrive by it. They are queued only
                        while one of its flows has a delay bound.
                      properties:
                        exempt:
                          description: |-
                            Exempt names the set of senders whose packets skip the ingress queue unless
                            they match one of its flows, because their own node has scheduled them.
                          type: string
                        flows:
                          description: Flows are ordered oldest first, which settles
                            ties between equal matches.
                          items:
                            description: FlowPlan is one Flow's contract in one lane.
                            properties:
                              buckets:
                                description: Buckets must all have room for a packet
                                  to conform.
                                items:
                                  description: BucketPlan is a leaky bucket.
                                  properties:
                                    burstBytes:
                                      description: BurstBytes is the most room there
                                        can be.
                                      format: int64
                                      type: integer
                                    rateBitsPerSecond:
                                      description: RateBitsPerSecond is the rate at
                                        which room returns.
                                      format: int64
                                      type: integer
                                  required:
                                  - burstBytes
                                  - rateBitsPerSecond
                                  type: object
                                type: array
                              cidrs:
                                description: |-
                                  CIDRs are, for a flow that is not about pods, the addresses on this node's
                                  side of the link. They share one contract.
                                items:
                                  type: string
                                type: array
                              class:
                                description: |-
                                  Class is p: under RPQ+ the flow's bound in this queue in units of Δ, and
                                  otherwise its rank, from 1. Zero is a plain rate limit.
                                format: int64
                                type: integer
                              excess:
                                description: Excess is what happens to packets that
                                  do not conform.
                                enum:
                                - BestEffort
                                - Drop
                                type: string
                              generation:
                                description: Generation is that of the Flow's spec
                                  which is in force.
                                format: int64
                                type: integer
                              lateNanoseconds:
                                description: |-
                                  LateNanoseconds is the time in this queue past which a packet counts as
                                  late: the flow's share of its bound here, host latency included.
                                format: int64
                                type: integer
                              matches:
                                description: |-
                                  Matches pick out the flow's packets: any one is enough, and with none the
                                  flow has no packets.
                                items:
                                  description: |-
                                    MatchPlan picks out packets as they are on the link, after any NAT and inside
                                    any tunnel.
                                  properties:
                                    peers:
                                      description: Peers names the address set at
                                        the far side of the link; empty for anywhere.
                                      type: string
                                    ports:
                                      description: Ports are destination ports; empty
                                        for any.
                                      items:
                                        format: int32
                                        type: integer
                                      type: array
                                    protocol:
                                      description: Protocol is empty for any.
                                      enum:
                                      - TCP
                                      - UDP
                                      - SCTP
                                      type: string
                                  type: object
                                type: array
                              maxPacketBytes:
                                description: MaxPacketBytes is the size of the largest
                                  packet that can conform.
                                format: int32
                                type: integer
                              minPacketBytes:
                                description: MinPacketBytes is the least that a packet
                                  is charged.
                                format: int32
                                type: integer
                              name:
                                description: Name is the Flow's.
                                type: string
                              namespace:
                                description: Namespace is the Flow's.
                                type: string
                              pods:
                                description: |-
                                  Pods are the UIDs of this node's pods that each get the contract: senders
                                  on egress, receivers on ingress.
                                items:
                                  type: string
                                type: array
                              uid:
                                description: UID is the Flow's.
                                type: string
                            required:
                            - buckets
                            - excess
                            - maxPacketBytes
                            - name
                            type: object
                          type: array
                        intervals:
                          description: |-
                            Intervals is how many intervals of a busy period are told apart; zero
                            means one. Intervals times the number of classes is at most 446.
                          format: int32
                          type: integer
                        rotationNanoseconds:
                          description: RotationNanoseconds is the length of an interval,
                            Δ.
                          format: int64
                          type: integer
                      type: object
                    interface:
                      description: Interface is empty for the interface with the default
                        route.
                      type: string
                    mtu:
                      description: |-
                        MTU is the largest IP packet that admission assumed. The link does not
                        count as programmed while the interface's MTU is larger.
                      format: int32
                      type: integer
                    name:
                      description: Name is the Link's.
                      type: string
                    neighborBand:
                      description: |-
                        NeighborBand limits the ARP and neighbour discovery that is served ahead
                        of every flow.
                      properties:
                        burstBytes:
                          description: BurstBytes is the most room there can be.
                          format: int64
                          type: integer
                        rateBitsPerSecond:
                          description: RateBitsPerSecond is the rate at which room
                            returns.
                          format: int64
                          type: integer
                      required:
                      - burstBytes
                      - rateBitsPerSecond
                      type: object
                    offloadBytes:
                      description: |-
                        OffloadBytes is the backlog up to which an offloaded (GSO) packet is queued
                        whole. Past it, such a packet is first cut into its segments.
                      format: int64
                      type: integer
                    overhead:
                      description: Overhead is added to each IP packet's length, in
                        bytes.
                      format: int32
                      type: integer
                    rateBitsPerSecond:
                      description: |-
                        RateBitsPerSecond is the rate to send at. At zero the agent shapes nothing
                        and only reports the interface's name, speed and MTU.
                      format: int64
                      type: integer
                  required:
                  - name
                  type: object
                type: array
              pods:
                description: Pods are the node's pods that the flows name.
                items:
                  description: PodPlan is a pod on this node.
                  properties:
                    addresses:
                      description: Addresses are the pod's IP addresses, by which
                        the agent finds its interface.
                      items:
                        type: string
                      type: array
                    hostNetwork:
                      description: HostNetwork is true for a pod that shares the node's
                        network.
                      type: boolean
                    name:
                      description: Name is the pod's.
                      type: string
                    namespace:
                      description: Namespace is the pod's.
                      type: string
                    restarts:
                      description: |-
                        Restarts is the sum of its containers' restarts. Once a pod's interface has
                        gone, the agent looks for another only when this or the addresses change,
                        so a new pod at the same address inherits nothing.
                      format: int32
                      type: integer
                    uid:
                      description: UID is the pod's.
                      type: string
                  required:
                  - name
                  - uid
                  type: object
                type: array
            type: object
          status:
            description: Status is what the node's kernel does. The node's agent writes
              it.
            properties:
              bootID:
                description: |-
                  BootID is that of the kernel that the report describes. A report from an
                  earlier boot says nothing about the node now.
                type: string
              conditions:
                description: Conditions has Programmed, which is true when the whole
                  plan is in force.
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
              links:
                description: Links has an entry for each link of the plan.
                items:
                  description: LinkReport is the state of one link on one node.
                  properties:
                    fault:
                      description: Fault is set when the link keeps none of its flows'
                        promises.
                      properties:
                        message:
                          description: Message is for people.
                          type: string
                        reason:
                          description: Reason is a CamelCase word, fit for a condition.
                          type: string
                      required:
                      - message
                      - reason
                      type: object
                    flows:
                      description: Flows has an entry for each flow of the link, in
                        either direction.
                      items:
                        description: FlowReport is the state of one flow on one link.
                        properties:
                          counters:
                            description: Counters are summed over the pods that the
                              flow has here now.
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
                                description: DroppedPackets went beyond the contract
                                  and were dropped for it.
                                format: int64
                                type: integer
                              excessBytes:
                                description: ExcessBytes is their size.
                                format: int64
                                type: integer
                              excessPackets:
                                description: ExcessPackets went beyond the contract
                                  and were passed on with no promise.
                                format: int64
                                type: integer
                              latePackets:
                                description: LatePackets conformed, yet were queued
                                  for longer than admission allowed.
                                format: int64
                                type: integer
                              worstQueuedNanoseconds:
                                description: WorstQueuedNanoseconds is the longest
                                  that a conforming packet was queued.
                                format: int64
                                type: integer
                            type: object
                          fault:
                            description: Fault is set when the contract is not enforced
                              for at least one pod.
                            properties:
                              message:
                                description: Message is for people.
                                type: string
                              reason:
                                description: Reason is a CamelCase word, fit for a
                                  condition.
                                type: string
                            required:
                            - message
                            - reason
                            type: object
                          name:
                            description: Name is the Flow's.
                            type: string
                          namespace:
                            description: Namespace is the Flow's.
                            type: string
                        required:
                        - name
                        type: object
                      type: array
                    interface:
                      description: Interface is the one that the link resolved to,
                        if any.
                      type: string
                    mtu:
                      description: MTU is the interface's.
                      format: int32
                      type: integer
                    name:
                      description: Name is the Link's.
                      type: string
                    speedBitsPerSecond:
                      description: |-
                        SpeedBitsPerSecond is the interface's speed; zero where it is unknown, or
                        made up by a virtual device.
                      format: int64
                      type: integer
                  required:
                  - name
                  type: object
                type: array
              observedGeneration:
                description: |-
                  ObservedGeneration is the newest generation whose removals have all taken
                  effect: nothing that it leaves out is still served. What it adds is in
                  force except where links and flows say otherwise.
                format: int64
                type: integer
            type: object
        type: object
    served: true
    storage: true
    subresources:
      status: {}
