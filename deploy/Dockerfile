# One image for the master and the workers. Build it from the project's root:
#   docker build -f deploy/Dockerfile -t mindgrid .
FROM python:3.11-slim

COPY pyproject.toml constraints.txt README.md /src/
COPY shared /src/shared
COPY worker /src/worker
COPY master /src/master
RUN pip install --no-cache-dir --constraint /src/constraints.txt /src \
    && useradd --uid 10001 --create-home mindgrid \
    && install -d -o mindgrid -g mindgrid -m 700 /data

USER 10001
WORKDIR /data
ENV MINDGRID_DATA_DIR=/data MINDGRID_PRINT_TOKENS=false
EXPOSE 8750 9750
CMD ["mindgrid", "master", "--host", "0.0.0.0"]
