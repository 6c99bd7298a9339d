FROM python:3.12-slim

COPY . /src
RUN pip install --no-cache-dir --constraint /src/constraints.txt /src && rm -rf /src

# Compose files of earlier releases check `python -m service.health`.
ENV PYTHONPATH=/usr/local/lib/python3.12/site-packages/lagwave/_service

# The solver is compiled for the CPU at hand on the first start, and cached here.
ENV NUMBA_CACHE_DIR=/home/lagwave/kernels
RUN useradd --create-home --uid 1000 lagwave && install -d -o lagwave "$NUMBA_CACHE_DIR"
USER lagwave
WORKDIR /home/lagwave

EXPOSE 8000
CMD ["lagwave", "serve", "--host", "0.0.0.0"]
