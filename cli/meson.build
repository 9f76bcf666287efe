cli_needs = [supervisor, store, api, dependency('ncursesw').partial_dependency(link_args: true, links: true, includes: true)]
describe_sources = files('contents.c', 'describe.c', 'describe_homebrew.c', 'describe_ipsc.c')
cli_sources = [
  custom_target(input: '../packaging/mschub.conf', output: 'example.built.h', command: ['touch', '@OUTPUT@']),
  describe_sources,
  files('alerts.c', 'audit.c', 'calls.c', 'capture.c', 'check.c', 'check_names.c', 'csv.c', 'decode.c', 'dispatch.c', 'dispatch_line.c',
        'doctor.c', 'doctor_files.c', 'doctor_routes.c', 'doctor_trial.c', 'doctor_unit.c', 'drop.c', 'emergencies.c',
        'events.c', 'explain.c', 'history.c', 'holds.c', 'init.c', 'main.c', 'output.c', 'problems.c', 'reload.c', 'repeaters.c',
        'routes.c', 'run.c', 'sites.c', 'stats.c', 'status.c', 'status_watch.c', 'stored_calls.c', 'talkgroups.c', 'top.c',
        'trunks.c', 'user.c')]
