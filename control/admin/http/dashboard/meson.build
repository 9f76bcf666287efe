console_files = files(
  'index.html', 'dashboard.css', 'dashboard.js',
  'acts.js', 'api.js', 'charts.js', 'dom.js', 'feed.js', 'format.js', 'forms.js', 'libraries.js', 'links.js',
  'list.js', 'session.js', 'table.js', 'tables.js', 'view.js',
  'pages/audit.js', 'pages/calls.js', 'pages/explain.js', 'pages/login.js', 'pages/map.js', 'pages/outages.js',
  'pages/overview.js', 'pages/problems.js', 'pages/radio.js', 'pages/repeaters.js', 'pages/reports.js',
  'pages/routes.js', 'pages/search.js', 'pages/site.js', 'pages/sites.js', 'pages/talkgroup.js', 'pages/talkgroups.js')

foreach library : ['chart.js/chart.min.js', 'leaflet/leaflet.min.js', 'leaflet/leaflet.css']
  path = get_option('javascript_dir') / library
  if not import('fs').is_file(path)
    error(path + ' is missing; install libjs-chart.js and libjs-leaflet, or set -Djavascript_dir')
  endif
  console_files += files(path)
endforeach
