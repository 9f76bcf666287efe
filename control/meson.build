control_needs = [shm, bpf, crypto, csv, libevent, dependency('inih'), dependency('sqlite3'), dependency('libsystemd')]
dashboard = custom_target(output: 'dashboard.built.h', command: ['touch', '@OUTPUT@'],
  input: ['http/dashboard/index.html', 'http/dashboard/dashboard.js', 'http/dashboard/dashboard.css'])
control = declare_dependency(dependencies: control_needs, link_with: static_library('control',
  'chores.c', 'hub.c', 'link.c', 'notices.c', 'pulse.c',
  'api/answer.c', 'api/api.c', 'api/calls.c', 'api/capture.c', 'api/client.c', 'api/drop.c', 'api/emergencies.c', 'api/explain.c',
  'api/listing.c', 'api/problems.c', 'api/repeaters.c', 'api/routes.c', 'api/server.c', 'api/sites.c',
  'api/status.c', 'api/talkgroups.c', 'api/values.c',
  'calls/archive.c', 'calls/emergencies.c', 'calls/history.c', 'calls/journal.c', 'calls/parrot.c', 'calls/record.c',
  'config/finish.c', 'config/keys.c', 'config/lists.c', 'config/parse.c', 'config/ranges.c', 'config/scalars.c',
  'config/show.c',
  'http/http.c', 'http/live.c', 'http/metrics.c', 'http/stream.c', dashboard,
  'names/names.c', 'names/watch.c',
  'routing/arena.c', 'routing/routing.c', 'routing/rules.c',
  'sessions/admission.c', 'sessions/dynamic.c', 'sessions/keepalive.c', 'sessions/mesh.c', 'sessions/rdac.c',
  'sessions/receive.c', 'sessions/refresh.c', 'sessions/startup.c', 'sessions/strays.c', 'sessions/table.c',
  'state/file.c', 'state/records.c',
  'supervisor/child.c', 'supervisor/resources.c', 'supervisor/setup.c', 'supervisor/supervisor.c',
  c_args: strict, dependencies: control_needs))
