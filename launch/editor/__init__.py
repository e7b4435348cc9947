"""The editor in the browser: its stored work, its jobs, its server and its page. The music is left to the library."""
