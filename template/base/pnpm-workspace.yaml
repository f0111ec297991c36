# For pnpm. The first fetches Node's binary. The second builds Stagecraft, where it comes from git.
allowBuilds:
  node: true
  stagecraft: true
