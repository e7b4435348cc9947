"""From a request to finished samples. Each job makes a draft, which `sampling` fills. Start with `compose`."""
