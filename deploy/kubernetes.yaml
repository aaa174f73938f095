# Two replicas behind a headless Service. This has not been run on a cluster.
# docs/deployment.md says how to build the image and make the two secrets.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: bellflow
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: bellflow}
  template:
    metadata:
      labels: {app.kubernetes.io/name: bellflow}
    spec:
      # Or Kubernetes would set BELLFLOW_ variables of its own, named after the Service.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        # Numba reads only a cache that it could also write, and the root is read-only.
        - name: copy-compiled-search
          image: &image bellflow:0.3.0
          command: [sh, -c, cp -r /var/cache/bellflow/* /cache/]
          securityContext: &confined
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources:
            limits: {cpu: 100m, memory: 64Mi}
          volumeMounts:
            - {name: cache, mountPath: /cache}
      containers:
        - name: bellflow
          image: *image
          securityContext: *confined
          env:
            - {name: BELLFLOW_MEMORY_MIB, value: "900"}
            - {name: BELLFLOW_WORKERS, value: "2"}
            - {name: BELLFLOW_WORKER_MEMORY_MIB, value: "2048"}
            # gRPC probes cannot use TLS, so they get a port that serves only health.
            - {name: BELLFLOW_HEALTH_LISTEN, value: "0.0.0.0:50052"}
            - {name: BELLFLOW_METRICS, value: "0.0.0.0:9090"}
            - {name: BELLFLOW_TLS_CERT, value: /secrets/tls/tls.crt}
            - {name: BELLFLOW_TLS_KEY, value: /secrets/tls/tls.key}
            - {name: BELLFLOW_TOKEN_FILE, value: /secrets/tokens/full}
            - {name: BELLFLOW_READ_TOKEN_FILE, value: /secrets/tokens/read}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: health, containerPort: 50052}
            - {name: metrics, containerPort: 9090}
          # Under load a health check can take over 1 s, which is Kubernetes' default timeout.
          startupProbe:
            grpc: {port: 50052}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 90
          readinessProbe:
            grpc: {port: 50052}
            periodSeconds: 5
            timeoutSeconds: 4
          livenessProbe:
            grpc: {port: 50052}
            periodSeconds: 10
            timeoutSeconds: 5
          # In MiB: the server's budget of 900, two workers of 2048 and a spare one of 1024.
          resources:
            requests: {cpu: "2", memory: 6Gi}
            limits: {cpu: "2", memory: 6Gi}
          volumeMounts:
            - {name: tls, mountPath: /secrets/tls, readOnly: true}
            - {name: tokens, mountPath: /secrets/tokens, readOnly: true}
            - {name: cache, mountPath: /var/cache/bellflow}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tls, secret: {secretName: bellflow-tls, defaultMode: 0440}}
        - {name: tokens, secret: {secretName: bellflow-tokens, defaultMode: 0440}}
        - {name: cache, emptyDir: {sizeLimit: 256Mi}}
        - {name: tmp, emptyDir: {sizeLimit: 64Mi}}
---
apiVersion: v1
kind: Service
metadata:
  name: bellflow
spec:
  # Headless: the name resolves to every ready replica, and clients balance among them.
  clusterIP: None
  selector: {app.kubernetes.io/name: bellflow}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
