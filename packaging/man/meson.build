foreach program : ['ringcached', 'ringcache-load', 'ringcache-ctl']
  if import('fs').exists(program + '.1.scd')
    custom_target(input: program + '.1.scd', output: program + '.1', command: scdoc, feed: true, capture: true,
      install: true, install_dir: get_option('mandir') / 'man1')
  endif
endforeach
