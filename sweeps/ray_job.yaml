# The runtime environment of a sweep that is submitted to a Ray cluster; see docs/clusters.md.
#
#   export RAY_AUTH_MODE=token RAY_AUTH_TOKEN=THE_CLUSTERS_TOKEN
#   ray job submit --address http://HEAD:8265 --runtime-env sweeps/ray_job.yaml -- \
#       python -m dsindy.sweep +system=lorenz96 output=s3://BUCKET/lorenz96.zarr

# The folder that you submit from, with your own conf/, sweeps/, methods and measurements.
working_dir: .
excludes: [/results/, "*.zarr/", /.venv/, /.git/, __pycache__/]
env_vars:
  OMP_NUM_THREADS: "1"
  PYTHONUNBUFFERED: "1"
