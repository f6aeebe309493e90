"""The HTML report and its charts. Importing a module that draws imports matplotlib."""
