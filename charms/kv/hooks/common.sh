. hooks/service.sh

serve() {
  # In format 2 a boolean prints as `true` or `false`.
  start_server "$(config-get port)" "$(config-get read-only)"
  for relation in $(relation-ids data); do publish "$relation"; done
  status-set active "serving on port $(config-get port)"
}

# Format 2 reads each value as YAML, so these are stored as an integer and a boolean.
publish() {
  relation-set -r "$1" port="$(config-get port)" read-only="$(config-get read-only)"
}
