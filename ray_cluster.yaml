# gridbender on AWS, for Ray's cluster launcher. Run from this folder; see docs/clusters.md.
#
#   ray get-auth-token --generate > /dev/null
#   ray up ray_cluster.yaml

cluster_name: gridbender
max_workers: 8
upscaling_speed: 4.0
idle_timeout_minutes: 5

# The launcher's security group admits SSH, and the cluster's own nodes. No Ray port is opened:
# reach the dashboard through the SSH tunnel of `ray dashboard ray_cluster.yaml`.
provider:
  type: aws
  region: us-west-2
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  # On demand, because it holds the master, the cut pool and the checkpoints.
  head:
    # No worker runs here, so the master has the cores to itself.
    resources: {CPU: 0}
    node_config:
      InstanceType: m6i.xlarge
      # Ubuntu 24.04 in us-west-2; docs/clusters.md shows how to find another region's. With no
      # image named, Ray takes Ubuntu 18.04, which is too old for the wheels.
      ImageId: &image ami-00f46ccd1cbfb363e
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 256}
  spot:
    min_workers: 0
    max_workers: 8
    resources: {CPU: 8}
    node_config:
      InstanceType: c6i.2xlarge
      ImageId: *image
      # The image's own 8 GB leave little room for the packages and Ray's logs.
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 40}
      InstanceMarketOptions: {MarketType: spot}

file_mounts:
  ~/gridbender: .
  ~/.ray/auth_token: ~/.ray/auth_token
cluster_synced_files: []
rsync_exclude: [.git, .venv, /results, /build, __pycache__, ".*_cache", .hypothesis]

# Every node must have the same Python, to the patch, and the same Ray and gridbender.
setup_commands:
  - chmod 600 ~/.ray/auth_token
  - test -x ~/.local/bin/uv || curl -LsSf https://astral.sh/uv/install.sh | sh
  - test -d ~/venv || ~/.local/bin/uv venv --seed --python 3.11.7 ~/venv
  - >-
    ~/venv/bin/pip install --only-binary=:all: -c ~/gridbender/constraints.txt
    ~/gridbender 'ray[default]'
  - >-
    grep -q RAY_AUTH_MODE ~/.bashrc ||
    echo 'export PATH=~/venv/bin:$PATH RAY_AUTH_MODE=token' >> ~/.bashrc
head_setup_commands:
  - '~/venv/bin/pip install --only-binary=:all: boto3'

head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536;
    RAY_AUTH_MODE=token ray start --head --port=6379 --dashboard-host=127.0.0.1
    --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; RAY_AUTH_MODE=token ray start --address=$RAY_HEAD_IP:6379
