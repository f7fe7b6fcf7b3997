def url_for(rules, *servers):
    """Make a user with these rules on each server, and return its URL."""
    for server in servers:
        server.client.execute_command("ACL SETUSER", "ads", "reset", "on", ">secret", *rules.split())
    return f"redis://ads:secret@127.0.0.1:{servers[0].port}"
