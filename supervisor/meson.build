supervisor_needs = [config, bpf, dependency('libsystemd')]
supervisor = declare_dependency(dependencies: supervisor_needs, link_with: static_library('supervisor',
  'child.c', 'interface.c', 'late_address.c', 'resources.c', 'roles.c', 'setup.c', 'snapshot.c', 'supervisor.c', 'traffic_check.c',
  c_args: strict, dependencies: supervisor_needs))
