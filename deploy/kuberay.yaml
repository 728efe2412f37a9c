# One organisation's Ray cluster on Kubernetes: a head, and a pod and a disk for each area of
# rts-gmlc. It needs the KubeRay operator, 1.1 or later. Build deploy/Dockerfile, and load the image
# into the cluster or push it and change the two `image` lines. From the checkout's top folder:
#
#   kubectl create secret generic mmcop-ray --from-literal=token="$(openssl rand -hex 32)"
#   kubectl apply --filename deploy/kuberay.yaml
#   kubectl wait raycluster/mmcop --for=jsonpath='{.status.state}'=ready --timeout=10m
#   mmcop split rts-gmlc --out results/bundles
#   pod() { kubectl get pod -l "ray.io/cluster=mmcop,ray.io/group=$1" -o name | cut -d/ -f2; }
#   kubectl cp results/bundles/coordinator "$(pod headgroup):/data/case"
#   for a in area1 area2 area3; do kubectl cp "results/bundles/area-$a" "$(pod $a):/data/case"; done
#   kubectl exec "$(pod headgroup)" -- \
#     mmcop solve /data/case --address mmcop-head-svc:6379 --out /data/plan --gap 0.02 --resume
#   kubectl cp "$(pod headgroup):/data/plan" results/plan
#   kubectl cp "$(pod area1):/data/plan.area1" results/plan.area1
#
# `kubectl delete raycluster mmcop` ends the pods and keeps the disks. It is no RayJob, since that
# is submitted through Ray's dashboard, which is off.

apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: mmcop
  annotations:
    # KubeRay's own `ray start` would report usage and ask which cloud it is in.
    ray.io/overwrite-container-cmd: "true"
spec:
  headGroupSpec:
    rayStartParams: {}
    template:
      spec:
        automountServiceAccountToken: false
        securityContext: &unprivileged-pod
          runAsNonRoot: true
          fsGroup: 1000
          seccompProfile: { type: RuntimeDefault }
        containers:
          - name: node
            image: mmcop:local
            command: [mmcop, node, --head, --ip, $(POD_IP)]
            ports:
              - { name: gcs-server, containerPort: 6379 }
            env: &environment
              - name: POD_IP
                valueFrom:
                  fieldRef: { fieldPath: status.podIP }
              - name: RAY_AUTH_TOKEN
                valueFrom:
                  secretKeyRef: { name: mmcop-ray, key: token }
              # For the container that KubeRay adds to a worker to wait for the head.
              - { name: RAY_AUTH_MODE, value: token }
            # KubeRay's own probes ask the dashboard.
            readinessProbe:
              tcpSocket: { port: 6379 }
            livenessProbe:
              tcpSocket: { port: 6379 }
              initialDelaySeconds: 60
            resources:
              requests: { cpu: "1", memory: 2Gi }
              limits: { cpu: "1", memory: 2Gi }
            securityContext: &unprivileged-container
              allowPrivilegeEscalation: false
              capabilities: { drop: [ALL] }
            volumeMounts: &mounts
              - { name: data, mountPath: /data }
        volumes:
          - name: data
            persistentVolumeClaim: { claimName: mmcop-head }
  workerGroupSpecs:
    - groupName: area1
      replicas: 1
      minReplicas: 1
      maxReplicas: 1
      rayStartParams: {}
      template:
        spec:
          automountServiceAccountToken: false
          securityContext: *unprivileged-pod
          containers: &worker
            - name: node
              image: mmcop:local
              command: [mmcop, node, --join, "mmcop-head-svc:6379", --ip, $(POD_IP)]
              env: *environment
              # These only displace KubeRay's: the command ends by itself when its Ray does.
              readinessProbe: &running
                exec: { command: ["true"] }
              livenessProbe: *running
              resources:
                requests: { cpu: "2", memory: 4Gi }
                limits: { cpu: "2", memory: 4Gi }
              securityContext: *unprivileged-container
              volumeMounts: *mounts
          volumes:
            - name: data
              persistentVolumeClaim: { claimName: mmcop-area1 }
    - groupName: area2
      replicas: 1
      minReplicas: 1
      maxReplicas: 1
      rayStartParams: {}
      template:
        spec:
          automountServiceAccountToken: false
          securityContext: *unprivileged-pod
          containers: *worker
          volumes:
            - name: data
              persistentVolumeClaim: { claimName: mmcop-area2 }
    - groupName: area3
      replicas: 1
      minReplicas: 1
      maxReplicas: 1
      rayStartParams: {}
      template:
        spec:
          automountServiceAccountToken: false
          securityContext: *unprivileged-pod
          containers: *worker
          volumes:
            - name: data
              persistentVolumeClaim: { claimName: mmcop-area3 }
---
# Whoever reaches a node with the token can run code on it, so only the other nodes may.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: mmcop }
spec:
  podSelector:
    matchLabels: { ray.io/cluster: mmcop }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { ray.io/cluster: mmcop }
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: { name: mmcop-head }
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 5Gi }
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: { name: mmcop-area1 }
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 5Gi }
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: { name: mmcop-area2 }
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 5Gi }
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: { name: mmcop-area3 }
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 5Gi }
