# What `meson install` adds to the programs.
doc_dir = get_option('datadir') / 'doc' / meson.project_name()
# The manual has the same layout as in the sources, so that its relative links resolve.
install_data('../README.md', '../CHANGELOG.md', '../LICENSE', install_dir: doc_dir)
install_subdir('../docs', install_dir: doc_dir)
install_symlink('configs', pointing_to: 'examples', install_dir: doc_dir)
# The image is built from the sources, so its files are of no use without them.
install_subdir('../configs', install_dir: doc_dir / 'examples', strip_directory: true,
  exclude_files: ['Containerfile', 'container-entrypoint'])

scdoc = find_program('scdoc', required: get_option('man'))
if scdoc.found()
  subdir('man')
endif
