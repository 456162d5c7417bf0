# The collector's settings, each at its default. Only `nodes` is required.
# Paths are relative to this file. Times are written like 200ms, 10s, 5m, 6h or 3days.
version: 1
nodes:                      # a name or an address each, with :port where it differs
  - dn1.example.org
  - 192.0.2.12
  - "[2001:db8::13]:9800"
port: 9747                  # the agents' TCP port, and their UDP port for probes
keys: collector-keys.yaml
agent_timeout: 3s           # on top of the time that a measurement rightly takes
quorum_percent: 50          # more than this share of the agents must answer
labels: []                  # files, as for --labels
two_tiers: null             # hosts or racks, as for --two-tiers
namenodes: []               # web addresses of every nameservice's NameNodes, for watch, doctor and hosts.json
hdfs_user: null             # without Kerberos, the user that watch's fsck runs as
hosts_file: null            # your dfs.hosts file, to merge into hosts.json

hadoop:                     # Hadoop's own client, for NameNodes with Kerberos or a private CA
  home: null                # null is HADOOP_HOME, or the hadoop command on PATH
  conf: null                # null is as for that command
  keytab: null              # null uses the Balancer's if that is enabled and readable, else the user's ticket
  principal: null           # the keytab's; _HOST stands for this machine's name

rtt:
  probe: null               # udp-kernel, icmp-kernel or icmp-user; null chooses
  samples: 16               # for each pair and pass
  interval: 1ms
  timeout: 100ms            # after this a probe is lost
  refinements: 3            # further passes over the pairs in doubt

clock:
  longest: 75s              # a survey stops reading the clocks sooner if the groups are clear

pc:
  file_mib: 128             # on each disk; raise it above any cache of the hypervisor or controller
  window: 5s
  contention_window: 1s     # for each round of --contention

net:
  window: 2s

idle:                       # a VM is idle while other work stays under all four
  disk_mb_s: 5
  disk_busy_percent: 50     # small reads keep a disk busy with few bytes
  packets_per_s: 500
  cpu_percent: 25
  lasting: 10m              # how long every VM must be idle before watch measures disk read speed

watch:
  poll_every: 10s           # who answers, and who is idle
  net_every: 1m
  topology_every: 1h
  clock_every: 1m           # at most 5m; null reads no clocks
  agreeing_surveys: 2       # surveys in a row that must show a change before it is published
  retry_after: 2m           # after a failure, or to confirm a change
  pc_every: 1day
  pc_window_utc: null       # such as 22:00-05:00
  estimate_after: 3days     # without a benchmark for this long, the speed is estimated from real work
  plan_every: 6h
  snapshots: true           # false spares the NameNode the walk through every snapshot
  balance: pc
  exclude: []               # HDFS trees that are repaired but not balanced
  threshold_percent: 5
  max_fill_percent: 90
  on_change: []             # a program and its arguments; no shell is involved
  listen: 127.0.0.1:9748    # /metrics and /health; a change needs a restart
