# Prometheus rules for `rackscope watch`, scraped as the job "rackscope".
groups:
  - name: rackscope
    rules:
      - alert: RackscopeDown
        expr: up{job="rackscope"} == 0
        for: 10m
        annotations:
          summary: rackscope watch does not answer
      - alert: RackscopeAgentDown
        expr: rackscope_agent_up == 0
        for: 15m
        annotations:
          summary: The agent on {{ $labels.node }} does not answer
      - alert: RackscopeTaskFailing
        expr: rackscope_task_failing == 1
        for: 30m
        annotations:
          summary: The {{ $labels.task }} task keeps failing; see /health
      - alert: RackscopeTopologyChanged
        expr: increase(rackscope_topology_changes_total[1h]) > 0
        annotations:
          summary: A VM moved, came or went; run rackscope doctor
      - alert: RackscopeLabelsContradicted
        expr: rackscope_label_contradictions > 0
        for: 2h30m
        annotations:
          summary: Surveys keep contradicting the labels, so a VM may have moved; see the journal
      - alert: RackscopeHostsUncertain
        expr: rackscope_topology_certain{level="hosts"} == 0
        for: 1d
        annotations:
          summary: The hosts are ambiguous or undetermined; give labels, or survey with --contention
      - alert: RackscopeHostsUnconfirmed
        expr: rackscope_hosts_unconfirmed > 0
        for: 1d
        annotations:
          summary: Only round trips show some hosts; see the report's notes on the clocks, or give labels
      - alert: RackscopeBlocksOnOneHost
        expr: rackscope_blocks_on_one_host > 0
        labels:
          severity: critical
        annotations:
          summary: One host's failure would destroy replicated blocks; run rackscope apply
      - alert: RackscopePartsNotRead
        expr: rackscope_parts_not_read > 0
        for: 7h
        annotations:
          summary: Two plans in a row did not read a part of the cluster; the report names it
      - alert: RackscopePcOld
        expr: max(rackscope_pc_age_seconds) > 14 * 86400
        annotations:
          summary: Disk read speed has been neither measured nor estimated for two weeks
