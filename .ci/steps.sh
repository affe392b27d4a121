# Runs named steps, and keeps the result and the duration of each for a summary.

records=$(mktemp -d)
trap 'rm -rf "$records"' EXIT
background=()

duration() { printf '%2d:%02d' $(($1 / 60)) $(($1 % 60)); }

# step NAME COMMAND...
step() {
  local name=$1 start=$SECONDS result=passed
  echo "=== $name"
  "${@:2}" || result=FAILED
  echo "$(duration $((SECONDS - start)))  $result  $name" | tee -a "$records/summary"
}

# Like `step`, but it does not wait. `wait_for_background` prints the output.
in_background() {
  step "$@" >"$records/$1.log" 2>&1 &
  background+=("$1")
}

wait_for_background() {
  wait
  for name in "${background[@]}"; do cat "$records/$name.log"; done
  background=()
}

# Fails if any step has.
summarise() {
  echo "=== Summary"
  cat "$records/summary"
  echo "$(duration $SECONDS)  in all"
  ! grep -q FAILED "$records/summary"
}
