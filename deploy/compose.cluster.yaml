# One organisation's Ray cluster: a head with the public files, and a node for each area of
# rts-gmlc with that area's data. From the checkout's top folder:
#
#   docker build --file deploy/Dockerfile --tag mmcop:local .
#   export COMPOSE_FILE=deploy/compose.cluster.yaml MMCOP_BUNDLES="$PWD/results/bundles"
#   export RAY_AUTH_TOKEN="$(openssl rand -hex 32)"
#   mmcop split rts-gmlc --out "$MMCOP_BUNDLES"
#   docker compose up --detach
#   docker compose exec head \
#     mmcop solve /case --address head:6379 --out /results/plan --gap 0.02 --resume
#   docker compose cp head:/results/plan results/
#   docker compose cp area1:/results/plan.area1 results/
#   docker compose down
#
# The solve is no service of its own, since it must see a node's processes and sockets.
# Checkpoints and results stay in the volumes until `docker compose down --volumes`.

name: mmcop-cluster

x-node: &node
  image: mmcop:local
  pull_policy: never
  init: true
  restart: on-failure
  shm_size: 256mb # Ray's object store does not fit the default.
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?set it to a long random text}

services:
  head:
    <<: *node
    command: mmcop node --head --ip 172.30.63.10
    networks:
      ray: { ipv4_address: 172.30.63.10 }
    volumes:
      - ${MMCOP_BUNDLES:?set it to the absolute path of the bundles}/coordinator:/case:ro
      - head:/results

  area1:
    <<: *node
    command: mmcop node --join head:6379 --ip 172.30.63.11
    networks:
      ray: { ipv4_address: 172.30.63.11 }
    volumes:
      - ${MMCOP_BUNDLES}/area-area1:/case:ro
      - area1:/results

  area2:
    <<: *node
    command: mmcop node --join head:6379 --ip 172.30.63.12
    networks:
      ray: { ipv4_address: 172.30.63.12 }
    volumes:
      - ${MMCOP_BUNDLES}/area-area2:/case:ro
      - area2:/results

  area3:
    <<: *node
    command: mmcop node --join head:6379 --ip 172.30.63.13
    networks:
      ray: { ipv4_address: 172.30.63.13 }
    volumes:
      - ${MMCOP_BUNDLES}/area-area3:/case:ro
      - area3:/results

networks:
  ray:
    internal: true # Whoever reaches a node with the token can run code on it: publish no port.
    ipam:
      config:
        - subnet: 172.30.63.0/24

volumes:
  head:
  area1:
  area2:
  area3:
