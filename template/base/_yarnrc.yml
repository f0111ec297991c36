# For Yarn. Node and the type checker read packages from node_modules.
nodeLinker: node-modules
