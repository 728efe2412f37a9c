# Several organisations: a coordinator, and an agent with a Ray of its own for each area of
# rts-gmlc. From the checkout's top folder:
#
#   docker build --file deploy/Dockerfile --tag mmcop:local .
#   export COMPOSE_FILE=deploy/compose.organisations.yaml MMCOP_PARTIES="$PWD/results/parties"
#   export MMCOP_USER="$(id -u):$(id -g)"
#   python deploy/rehearse.py "$MMCOP_PARTIES" --case rts-gmlc --prepare-only
#   docker compose up
#   cd "$MMCOP_PARTIES/area-area1"
#   mmcop verify results/plan --case case
#   mmcop audit results/plan --case case
#
# `docker compose stop` keeps the best plan so far, and `docker compose up` goes on from there.
#
# In a real study each party makes its own key and keeps only its own service, without `networks`
# and `depends_on`. The coordinator publishes port 7443, and the agents dial its host.

name: mmcop-organisations

x-party: &party
  image: mmcop:local
  pull_policy: never
  # Only its owner may read a key.
  user: ${MMCOP_USER:?set it to the UID:GID of the owner of the keys}
  environment:
    HOME: /tmp
    USER: mmcop
  init: true
  restart: on-failure:3
  stop_grace_period: 2m
  shm_size: 256mb # Ray's object store does not fit the default.
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  coordinator:
    <<: *party
    command: >-
      mmcop coordinate /case --listen 0.0.0.0:7443 --keys /keys --out /results/plan
      --gap 0.02 --resume
    # So it is stopped first, while the agents can still write their results.
    depends_on: [area1, area2, area3]
    networks: [area1, area2, area3]
    volumes:
      - ${MMCOP_PARTIES:?set it to the absolute path of the folder}/coordinator/case:/case:ro
      - ${MMCOP_PARTIES}/coordinator/keys:/keys:ro
      - ${MMCOP_PARTIES}/coordinator/results:/results

  area1:
    <<: *party
    command: mmcop agent /case --coordinator coordinator:7443 --keys /keys --out /results/plan
    networks: [area1]
    volumes:
      - ${MMCOP_PARTIES}/area-area1/case:/case:ro
      - ${MMCOP_PARTIES}/area-area1/keys:/keys:ro
      - ${MMCOP_PARTIES}/area-area1/results:/results

  area2:
    <<: *party
    command: mmcop agent /case --coordinator coordinator:7443 --keys /keys --out /results/plan
    networks: [area2]
    volumes:
      - ${MMCOP_PARTIES}/area-area2/case:/case:ro
      - ${MMCOP_PARTIES}/area-area2/keys:/keys:ro
      - ${MMCOP_PARTIES}/area-area2/results:/results

  area3:
    <<: *party
    command: mmcop agent /case --coordinator coordinator:7443 --keys /keys --out /results/plan
    networks: [area3]
    volumes:
      - ${MMCOP_PARTIES}/area-area3/case:/case:ro
      - ${MMCOP_PARTIES}/area-area3/keys:/keys:ro
      - ${MMCOP_PARTIES}/area-area3/results:/results

# An agent shares a network with the coordinator, and with no other agent.
networks:
  area1: { internal: true }
  area2: { internal: true }
  area3: { internal: true }
