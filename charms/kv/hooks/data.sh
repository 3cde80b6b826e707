# Where the keys are. It is empty while the storage is detached.
directory=$(for id in $(storage-list data); do storage-get -s "$id" location; done)

count_keys() {
  if [ -f "$directory/data.json" ]; then node -p 'require(process.argv[1]).length' "$directory/data.json"; else echo 0; fi
}
