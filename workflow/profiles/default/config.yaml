# A killed run resumes without --rerun-incomplete or --unlock: files are written atomically, and
# the workflow holds a lock of its own that ends with its process.
rerun-incomplete: true
nolock: true
# The jobs are short and alike, so solving a program to order them would only cost time.
scheduler: greedy
# A job's reason lists hashed file names, which tell a reader nothing.
quiet: [reason]
