control_sources += files('accounts.c', 'audit/audit.c', 'audit/file.c', 'reloads/configs.c', 'reloads/kept.c',
                         'reloads/lookups.c', 'reloads/report.c', 'socket.c')

foreach name : ['acts', 'alerts', 'answer', 'api', 'audit', 'calls', 'capture', 'drop', 'emergencies', 'explain', 'history', 'holds', 'listing',
                'map', 'names', 'problems', 'protocols', 'ranking', 'repeaters', 'routes', 'search', 'sites', 'status', 'talkgroups', 'turns']
  control_sources += files('commands' / name + '.c')
endforeach

foreach name : ['access', 'acts', 'assets', 'connections', 'guessing', 'http', 'live', 'login', 'metric_text', 'metrics', 'reply',
                'request', 'site_metrics', 'stream']
  control_sources += files('http' / name + '.c')
endforeach
