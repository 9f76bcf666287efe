bindir = get_option('prefix') / get_option('bindir')
docs = get_option('datadir') / 'doc/mschub'
install_data('mschub.conf', 'alerts.yml', 'grafana.json', install_dir: docs / 'packaging') # where the manual's links lead
install_data('../README.md', '../LICENSE', install_dir: docs)
install_subdir('../docs', install_dir: docs)
install_data('completion.bash', rename: 'mschub', install_dir: get_option('datadir') / 'bash-completion/completions')
install_data('mschub.sysusers', rename: 'mschub.conf', install_dir: 'lib/sysusers.d')
install_data('mschub.tmpfiles', rename: 'mschub.conf', install_dir: 'lib/tmpfiles.d')
configure_file(input: 'mschub.service.in', output: 'mschub.service', install_dir: 'lib/systemd/system',
               configuration: {'bindir': bindir})
configure_file(input: 'keepalived.conf', output: 'keepalived.conf', install_dir: docs / 'packaging', capture: true,
               command: ['sed', 's|/usr/bin/mschub|' + (bindir.contains(' ') ? '\'@0@\'' : '@0@').format(bindir / 'mschub') + '|', '@INPUT@'])

scdoc = find_program('scdoc', required: false)
pages = {'mschub.1': programs[0], 'mschub-sim.1': programs[3], 'mschub-bench.1': programs[4],
         'mschub.conf.5': files('../docs/configuration.md')}
if meson.is_cross_build() # a program's page is made by running it
  pages = {'mschub.conf.5': pages['mschub.conf.5']}
endif
foreach page, source : scdoc.found() ? pages : {}
  text = custom_target(input: source, output: page + '.scd', capture: true,
                       command: [find_program('manual.sh'), page, './@INPUT@'])
  custom_target(input: text, output: page, command: scdoc, feed: true, capture: true,
                install: true, install_dir: get_option('mandir') / 'man' + page[-1])
endforeach
