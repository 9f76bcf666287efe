cli_needs = [control, dependency('ncursesw').partial_dependency(link_args: true, links: true, includes: true),
  declare_dependency(compile_args: '-DMSCHUB_DPDK_LIBDIR="@0@"'.format(dpdk.get_variable('libdir')))]
describe_sources = files('contents.c', 'describe.c')
cli_sources = [
  custom_target(input: '../packaging/mschub.conf', output: 'example.built.h', command: ['touch', '@OUTPUT@']),
  describe_sources,
  files('calls.c', 'capture.c', 'check.c', 'decode.c', 'dispatch.c', 'dispatch_line.c', 'doctor.c', 'drop.c', 'emergencies.c', 'events.c', 'explain.c',
        'hold.c', 'init.c', 'main.c', 'output.c', 'problems.c', 'reload.c', 'repeaters.c', 'routes.c', 'run.c', 'sites.c',
        'stats.c', 'status.c', 'talkgroups.c', 'top.c', 'trunks.c')]
