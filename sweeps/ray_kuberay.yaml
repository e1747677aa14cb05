# A sweep on Kubernetes, as a KubeRay job that makes its own cluster; see docs/clusters.md.
# Not run by this project's tests. It needs KubeRay 1.7.
# Fill in IMAGE and BUCKET, then: kubectl apply -f THIS_FILE
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: dsindy-sweep
spec:
  entrypoint: python -m dsindy.sweep sweep=paper_recovery output=s3://BUCKET/paper_recovery.zarr
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: 2.61.0 # that of the image; KubeRay needs it to hand out a token
    authOptions: {mode: token} # without a token, Ray 2.61 does not start
    headGroupSpec:
      rayStartParams: {num-cpus: "0"} # the head runs the driver, and no fits
      template:
        spec:
          containers:
            - name: head
              image: IMAGE # with dsindy[cluster,s3] installed
              envFrom:
                - secretRef: {name: dsindy-store} # only the driver needs the store's credentials
              resources:
                limits: {cpu: "2", memory: 8Gi}
    workerGroupSpecs:
      - groupName: fits
        replicas: 4
        minReplicas: 1
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: IMAGE
                resources:
                  limits: {cpu: "8", memory: 12Gi}
