# mmcop, installed from this checkout. From its top folder, with BuildKit (Docker 23 or later):
#
#   docker build --file deploy/Dockerfile --tag mmcop:local .
#   docker run --rm --shm-size 256m --volume mmcop-results:/results mmcop:local \
#     mmcop solve tiny --out /results/tiny

FROM python:3.11-slim

# The checkout is mounted for this step and is in no layer. Dockerfile.dockerignore cuts it down to
# the sources. There is no virtual environment, so a login shell finds the commands too.
RUN --mount=type=bind,target=/checkout,rw \
    pip install --no-cache-dir --root-user-action=ignore /checkout

# A new volume at /results takes that folder's owner.
RUN useradd --uid 1000 --user-group --create-home mmcop \
    && install --directory --owner mmcop --group mmcop /results

ENV PYTHONUNBUFFERED=1
USER 1000:1000
WORKDIR /results
CMD ["mmcop", "--help"]
