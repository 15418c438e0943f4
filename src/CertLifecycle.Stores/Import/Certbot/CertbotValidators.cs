namespace CertLifecycle.Stores.Import;

/// <summary>Finds the validators that do what a certbot authenticator did.</summary>
internal sealed class CertbotValidators(ConfigFile conf, SourceFiles read, Move move)
{
    public async Task ReadAsync(List<string> names)
    {
        // Old plugins are named package:plugin.
        var authenticator = Get("authenticator")!.Split(':')[^1].ToLowerInvariant();
        if (authenticator == "standalone")
        {
            move.Validators.Add(Move.Step("http", ("address", Get("http01_address")), ("port", Get("http01_port"))));
        }
        else if (authenticator == "webroot")
        {
            AddWebRoots(names);
        }
        else if (
            !authenticator.StartsWith("dns-", StringComparison.Ordinal) || !await TryAddDnsAsync(authenticator[4..])
        )
        {
            Lack(authenticator);
        }
    }

    private string? Get(string key) => conf.Text(CertbotLineage.Parameters, key);

    private void Lack(string authenticator) =>
        move.LackValidator(
            $"certbot-{Text.Excerpt(authenticator, 60)}",
            $"There is no validator like certbot's '{Text.Excerpt(authenticator, 60)}'."
                + authenticator switch
                {
                    "nginx" or "apache" => " The site's web root does the same.",
                    "manual" => " The DNS providers exec and script can call its hooks.",
                    _ => "",
                }
        );

    // A name that the map lacks goes to the last web root.
    private void AddWebRoots(List<string> names)
    {
        var rest = conf.List(CertbotLineage.Parameters, "webroot_path").LastOrDefault();
        var mapped = conf.Keys("webroot_map").Where(names.Contains).ToLookup(name => conf.Text("webroot_map", name));
        rest ??= mapped.LastOrDefault()?.Key;
        move.Validators.AddRange(
            mapped
                .Where(group => group.Key != rest)
                .Select(group => Move.Step("webroot", ("path", group.Key), ("onlyFor", Move.List(group))))
        );
        move.Validators.Add(Move.Step("webroot", ("path", rest)));
    }

    private async Task<bool> TryAddDnsAsync(string plugin)
    {
        // Each setting of ours with its key in the plugin's credentials.
        (string Provider, (string Setting, string Key, bool IsSecret)[] Settings)? known = plugin switch
        {
            "cloudflare" => (
                plugin,
                [("apiToken", "api_token", true), ("email", "email", false), ("apiKey", "api_key", true)]
            ),
            "digitalocean" => (plugin, [("authToken", "token", true)]),
            "rfc2136" => (
                plugin,
                [
                    ("nameserver", "server", false),
                    ("tsigKey", "name", false),
                    ("tsigSecret", "secret", true),
                    ("tsigAlgorithm", "algorithm", false),
                ]
            ),
            "ovh" => (
                plugin,
                [
                    ("endpoint", "endpoint", false),
                    ("applicationKey", "application_key", false),
                    ("applicationSecret", "application_secret", true),
                    ("consumerKey", "consumer_key", true),
                ]
            ),
            "route53" => (plugin, []),
            "google" => ("gcloud", []),
            _ => null,
        };
        if (known is not var (provider, settings))
            return false;

        var path = Get($"dns_{plugin}_credentials");
        var step = Move.Step("dns", ("provider", provider), ("wait", Get($"dns_{plugin}_propagation_seconds")));
        if (plugin == "google")
        {
            step = step.With("serviceAccount", path is null ? null : $"file:{path}")
                .With("project", Get("dns_google_project"));
        }
        var credentials =
            settings.Length == 0
                ? null
                : await SourceFiles.TryAsync(
                    path,
                    async found => new ConfigFile(found, await read.TextAsync(found)),
                    move.LeftOut
                );
        if (credentials is null && settings.Length > 0)
        {
            move.Needs.Add(
                $"The credentials in {Text.Excerpt(path ?? "certbot's file", 300)} are missing or cannot be read. Give the validator its {settings[0].Setting}."
            );
        }
        foreach (var (setting, key, isSecret) in settings)
            step = step.With(setting, isSecret ? Move.Literal(Credential(key)) : Credential(key));
        if (plugin == "rfc2136" && Credential("server") is { } server)
        {
            step = step.With(
                    "nameserver",
                    $"{(server.Contains(':') ? $"[{server}]" : server)}:{Credential("port") ?? "53"}"
                )
                .With("tsigAlgorithm", Credential("algorithm")?.ToLowerInvariant() ?? "hmac-md5");
        }
        move.Validators.Add(step);
        return true;

        string? Credential(string key) => credentials?.Text("", $"dns_{plugin}_{key}");
    }
}
