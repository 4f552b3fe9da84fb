openapi: 3.0.3
info:
  title: airbed controller
  version: "1"
  license: {name: MIT}
  description: >
    Each controller serves this on a unix socket that only the testbed's owner can open.
    Any controller takes any flow, and lists the flows of every aircraft that it has reached.
servers:
  - url: http://controller
paths:
  /v1/topology:
    get:
      operationId: getTopology
      summary: The network as this controller sees it
      responses:
        "200":
          description: Aircraft in scenario order, and each link once in each direction.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Topology"}
        "503": {$ref: "#/components/responses/Stopping"}
  /v1/flows:
    get:
      operationId: listFlows
      summary: Every flow, with its paths
      responses:
        "200":
          description: The flows, by name.
          content:
            application/json:
              schema:
                type: array
                items: {$ref: "#/components/schemas/FlowStatus"}
        "503": {$ref: "#/components/responses/Stopping"}
    post:
      operationId: addFlow
      summary: Ask for a flow
      description: Asking again for the very same flow changes nothing. A refused flow is kept, and tried again when the network changes.
      parameters:
        - name: wait
          in: query
          description: How long a pending flow may take to be placed or refused before the answer comes, up to 60s.
          schema: {type: string, default: 0s, example: 5s}
      requestBody:
        required: true
        description: One flow, in at most 16 KiB. An unknown field is an error.
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Flow"}
      responses:
        "200":
          description: The controller has the flow. Its state tells whether it has a path.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/FlowStatus"}
        "400": {$ref: "#/components/responses/BadInput"}
        "409": {$ref: "#/components/responses/Clash"}
        "503": {$ref: "#/components/responses/Stopping"}
  /v1/flows/{name}:
    parameters:
      - {name: name, in: path, required: true, schema: {type: string}}
    get:
      operationId: getFlow
      summary: One flow, with its paths
      responses:
        "200":
          description: The flow.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/FlowStatus"}
        "404": {$ref: "#/components/responses/Unknown"}
        "503": {$ref: "#/components/responses/Stopping"}
    delete:
      operationId: removeFlow
      summary: End a flow, and leave its packets to the routes
      responses:
        "202": {description: The ingress has not answered. It is told when it is next in reach.}
        "204": {description: The ingress no longer holds the flow.}
        "404": {$ref: "#/components/responses/Unknown"}
        "409": {$ref: "#/components/responses/Clash"}
        "503": {$ref: "#/components/responses/Stopping"}
  /v1/updates:
    post:
      operationId: update
      summary: Move placed flows to given paths, by an update scheme
      description: It waits for any running update, and answers when its own has ended.
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Update"}}}
      responses:
        "200":
          description: How it went, completed or not.
          content: {application/json: {schema: {$ref: "#/components/schemas/UpdateResult"}}}
        "400": {$ref: "#/components/responses/BadInput"}
        "404": {$ref: "#/components/responses/Unknown"}
        "409": {$ref: "#/components/responses/Clash"}
        "503": {$ref: "#/components/responses/Stopping"}
  /v1/events:
    get:
      operationId: streamEvents
      summary: What happens from now on
      description: The stream is ended, never thinned, if its reader falls 8192 events behind.
      responses:
        "200":
          description: One event a line.
          content:
            application/x-ndjson:
              schema: {$ref: "#/components/schemas/Event"}
        "503": {$ref: "#/components/responses/Stopping"}
components:
  responses:
    BadInput:
      description: The message names the field at fault.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    Unknown:
      description: There is no flow of that name.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    Clash:
      description: >
        Another flow has the name or takes the same packets, the controller holds 4096 flows,
        the flow to remove was configured on its ingress, or the flow to move is not this controller's.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    Stopping:
      description: The controller is stopping.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
  schemas:
    Flow:
      type: object
      required: [name, from, to]
      properties:
        name: {type: string, minLength: 1, maxLength: 255}
        from: {type: string, description: The aircraft at which its packets enter the backbone.}
        to: {type: string, description: "An aircraft's name, or an IPv4 address behind a gateway."}
        rate_bps: {type: integer, format: int64, minimum: 0, description: "What to book, in IP bits a second. It is not enforced."}
        priority: {type: integer, minimum: 0, maximum: 7, description: 7 is the highest.}
        reliability: {type: number, minimum: 0, maximum: 1, description: The share of packets that should arrive.}
        protocol: {type: integer, minimum: 0, maximum: 255, description: "IP protocol number; 0 is any."}
        port: {type: integer, minimum: 0, maximum: 65535, description: "TCP or UDP destination port; 0 is any."}
        class: {type: string, maxLength: 255, description: Passed on to the scheduler.}
    FlowStatus:
      allOf:
        - $ref: "#/components/schemas/Flow"
        - type: object
          required: [state, paths]
          properties:
            state: {type: string, enum: [pending, placed, refused], description: Placed once the ingress has acknowledged its paths.}
            reason: {type: string, description: "Why it is not placed, or what its paths fall short of."}
            owner: {type: string, description: The aircraft whose controller decides its paths.}
            paths: {type: array, items: {$ref: "#/components/schemas/Path"}}
    Path:
      type: object
      required: [nodes, labels, share]
      properties:
        nodes: {type: array, items: {type: string}}
        labels: {type: array, items: {type: integer}, description: "The segment list; empty for a flow left to the routes."}
        share: {type: number, minimum: 0, maximum: 1}
    Topology:
      type: object
      required: [controller, aircraft, links]
      properties:
        controller: {type: string}
        aircraft: {type: array, items: {$ref: "#/components/schemas/Aircraft"}}
        links: {type: array, items: {$ref: "#/components/schemas/Link"}}
    Aircraft:
      type: object
      required: [name, address, label, session]
      properties:
        name: {type: string}
        address: {type: string, format: ipv4}
        label: {type: integer, description: Its node SID.}
        session: {type: boolean, description: It has a synchronised PCEP session with this controller.}
        subnets: {type: array, items: {type: string}, description: That it is the gateway to.}
    Link:
      type: object
      required: [from, to, label, rate_bps, reserved_bps, delay_us, loss]
      properties:
        from: {type: string}
        to: {type: string}
        label: {type: integer, description: The adjacency SID.}
        rate_bps: {type: integer, format: int64}
        reserved_bps: {type: integer, format: int64, description: Booked by flows. It may exceed the rate.}
        delay_us: {type: number}
        loss: {type: number, minimum: 0, maximum: 1}
        leaving: {type: boolean, description: A break is foreseen.}
    Event:
      type: object
      required: [time, kind]
      properties:
        time: {type: string, format: date-time}
        kind: {type: string, enum: [flow_placed, flow_moved, flow_refused, flow_preempted, flow_removed, takeover, topology]}
        flow: {type: string}
        reason: {type: string}
        paths: {type: array, items: {$ref: "#/components/schemas/Path"}}
        by: {type: string, description: The flow that preempted this one.}
        priority: {type: integer, description: Of the preempted flow.}
        former: {type: string, description: The controller that owned the flow before a takeover.}
    Update:
      type: object
      required: [moves]
      properties:
        scheme: {type: string, description: "A value of the scenario key update; the scenario's own by default."}
        moves: {type: array, items: {$ref: "#/components/schemas/Move"}}
        failed: {type: array, items: {type: array, items: {type: string}}, description: Links that the planner must take as broken.}
    Move:
      type: object
      required: [flow, paths]
      properties:
        flow: {type: string}
        paths:
          type: array
          items:
            type: object
            required: [nodes, share]
            properties:
              nodes: {type: array, items: {type: string}}
              share: {type: number, minimum: 0, maximum: 1}
        spare: {type: array, items: {type: array, items: {type: string}}, description: Other paths that it may use on the way.}
        waypoints: {type: array, items: {type: array, items: {type: string}}, description: "Runs of aircraft, of which each packet must cross one."}
    UpdateResult:
      type: object
      required: [scheme, completed, flows, operations, sent, attempts, planning_ms, duration_ms]
      properties:
        scheme: {type: string}
        completed: {type: boolean}
        reason: {type: string, description: Why it was not completed.}
        flows: {type: integer}
        operations: {type: integer, description: In the plan.}
        sent: {type: integer, description: Counting every attempt.}
        attempts: {type: integer, description: The most that one operation took.}
        planning_ms: {type: number}
        duration_ms: {type: number, description: From the first operation sent to the last acknowledged or given up.}
    Error:
      type: object
      required: [error]
      properties:
        error: {type: string}
