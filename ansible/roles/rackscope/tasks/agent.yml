- name: Read the keys that the agent has
  ansible.builtin.shell: test ! -e /etc/rackscope/agent-keys.yaml || cat /etc/rackscope/agent-keys.yaml
  register: rackscope_old_keys
  changed_when: false
  check_mode: false
  no_log: true

# Each step of `rackscope keys` keeps one collector of the step before.
- name: Refuse to take the agent from another collector
  vars:
    rackscope_trusted: "{{ (rackscope_old_keys.stdout | from_yaml | default({}, true)).trusted_collectors | default([]) }}"
    rackscope_offered: "{{ (rackscope_new_keys.content | b64decode | from_yaml).trusted_collectors }}"
  ansible.builtin.assert:
    that: >-
      rackscope_trusted | length == 0 or rackscope_replace_keys | bool
      or rackscope_trusted | map('trim') | list | intersect(rackscope_offered | map('trim') | list) | length > 0
    fail_msg: >-
      This agent has the keys of a collector other than {{ rackscope_collector_host }}. Copy /etc/rackscope and
      /var/lib/rackscope from that one, or set rackscope_replace_keys.
    quiet: true

- name: Give the agent its keys
  ansible.builtin.copy:
    content: "{{ rackscope_new_keys.content | b64decode }}"
    dest: /etc/rackscope/agent-keys.yaml
    owner: root
    group: root
    mode: "0600"
  no_log: true
  diff: false

- name: Read the agent's settings, if it has any
  ansible.builtin.shell: test ! -e /etc/rackscope/agent.yaml || cat /etc/rackscope/agent.yaml
  register: rackscope_agent_file
  changed_when: false
  check_mode: false

- name: Configure the agent
  vars:
    rackscope_present: "{{ rackscope_agent_file.stdout | from_yaml | default({}, true) }}"
    rackscope_old_dirs: "{{ rackscope_present.data_dirs | default([]) }}"
    rackscope_dirs: "{{ rackscope_data_dirs or rackscope_old_dirs or rackscope_found.stdout_lines | default([]) }}"
    rackscope_wanted: "{{ {'version': 1} | combine(rackscope_present, {'data_dirs': rackscope_dirs}, rackscope_agent_settings) }}"
  block:
    - name: Find a directory on each of HDFS's disks
      ansible.builtin.command:
        argv: [sh, -c, 'test ! -e "$1" || rackscope-agent --probe-dirs-for "$1"', sh, "{{ rackscope_hdfs_site }}"]
      register: rackscope_found
      changed_when: false
      check_mode: false
      when: (rackscope_data_dirs + rackscope_old_dirs) | length == 0

    - name: Say which disks will not be measured
      ansible.builtin.debug:
        msg: >-
          {{ rackscope_found.stderr | default('', true)
             or 'There is no ' ~ rackscope_hdfs_site ~ '. To measure disk read speed, set rackscope_hdfs_site or rackscope_data_dirs.' }}
      when: rackscope_dirs | length == 0 or rackscope_found.stderr | default('') | length > 0

    # One that exists is never taken over, since it could be HDFS's. One that has vanished is on a dead
    # or unmounted disk, and would be made again on the wrong one.
    - name: Make the new probe directories
      ansible.builtin.command:
        argv: [sh, -c, 'ls -d "$(dirname "$1")" && install -d -m 700 -o rackscope-agent "$1"', sh, "{{ item }}"]
        creates: "{{ item }}"
      loop: "{{ rackscope_dirs | difference(rackscope_old_dirs) }}"

    - name: Write the agent's settings
      ansible.builtin.copy:
        content: "# See docs/configuration.md.\n{{ rackscope_wanted | to_nice_yaml(indent=2) }}"
        dest: /etc/rackscope/agent.yaml
        mode: "0644"
        backup: true
        validate: "{{ rackscope_check_beside_keys }} rackscope-agent"
      when: rackscope_wanted != rackscope_present

# The unit's copies show what the agent was started with, whoever changed the files since.
- name: Restart the agent if its files have changed
  ansible.builtin.shell: |
    cd /run/rackscope-agent 2>/dev/null || exit 0
    cmp -s agent.yaml /etc/rackscope/agent.yaml && cmp -s agent-keys.yaml /etc/rackscope/agent-keys.yaml && exit 0
    cd / && systemctl try-restart rackscope-agent && echo restarted
  register: rackscope_restart
  changed_when: rackscope_restart.stdout == 'restarted'

- name: Start the agent
  ansible.builtin.systemd:
    name: rackscope-agent
    enabled: true
    state: started
  register: rackscope_started
