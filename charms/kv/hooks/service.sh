# Starts and stops server.mjs without a service manager.

server_is_running() {
  [ -f server.pid ] && grep -qsF "$CHARM_DIR/server.mjs" "/proc/$(cat server.pid)/cmdline"
}

stop_server() {
  if server_is_running; then kill "$(cat server.pid)"; fi
  while server_is_running; do sleep 0.01; done
  rm -f server.pid
  for opened in $(opened-ports); do close-port "$opened"; done
}

# start_server PORT ARGUMENT… returns when the server is listening, and fails if it cannot.
start_server() {
  stop_server
  : >server.log
  setsid node "$CHARM_DIR/server.mjs" "$(unit-get private-address)" "$@" >>server.log 2>&1 &
  echo $! >server.pid
  until grep -qx listening server.log; do
    if ! kill -0 $! 2>/dev/null; then
      grep -m 1 Error: server.log >&2 || cat server.log >&2
      return 1
    fi
    sleep 0.01
  done
  open-port "$1"
}
