using System.IO.Enumeration;

namespace CertLifecycle.Stores.Import;

/// <summary>Finds the validators that do what simple-acme's validation plugins did.</summary>
internal sealed class SimpleAcmeValidators(
    LenientJson renewal,
    SimpleAcmeSecrets secrets,
    List<IisSite>? sites,
    RenewalImportBuilder builder
)
{
    public static string[] Patterns(LenientJson pattern) =>
        pattern.Text?.Split(',', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries) ?? [];

    /// <summary>
    /// <paramref name="overrides"/> is <c>validation.json</c>, whose entries take the place of the renewal's own plugin
    /// for some hosts.
    /// </summary>
    public void Read(LenientJson overrides)
    {
        // The names that no override has matched yet. Null if the source does not list its names.
        var source = builder.Definition.Source;
        var remainingNames =
            source?.Type == "names" ? source.Json.Array("names").Select(name => $"{name}").ToList() : null;

        var list = overrides["Options"].Exists ? overrides["Options"] : overrides;
        var entries = list.Items.Where(entry => entry["ValidationPluginOptions"].Exists);
        foreach (var entry in entries.OrderBy(entry => entry["Priority"].Number))
            AddOverride(entry, remainingNames);

        var overridesCoverAllNames = remainingNames is [] && builder.Validators.Count > 0;
        if (!overridesCoverAllNames && ToValidator(renewal["ValidationPluginOptions"]) is { } validator)
            builder.Validators.Add(validator);
    }

    private static bool MatchesAny(string[] patterns, string name) =>
        patterns.Any(pattern => FileSystemName.MatchesSimpleExpression(pattern, name));

    private static string? ToWebDavUrl(string? path) =>
        path?.Replace('\\', '/').Split("//", 2) is ["" or "dav:" or "webdav:", var rest] ? $"https://{rest}" : path;

    private void AddOverride(LenientJson entry, List<string>? remainingNames)
    {
        if (entry["Regex"].Exists)
        {
            builder.Needs.Add(
                "validation.json chooses a plugin by a regular expression. "
                    + "If that matches names of this renewal, add a validator with onlyFor."
            );
        }

        var patterns = Patterns(entry["Pattern"]);
        var matched = remainingNames?.FindAll(name => MatchesAny(patterns, name)) ?? [.. patterns];
        remainingNames?.RemoveAll(matched.Contains);
        if (matched.Count > 0 && ToValidator(entry["ValidationPluginOptions"]) is { } validator)
            builder.Validators.Add(validator.With("onlyFor", Steps.List(matched)));
    }

    private Step? ToValidator(LenientJson options) =>
        SimpleAcmePlugins.IdOf(options) switch
        {
            ValidationPlugin.None => null,
            ValidationPlugin.SelfHosting when options["Https"].Flag != true => SelfHosted(options),
            ValidationPlugin.TlsSelfHosting => Steps.Create("tls-alpn", ("port", options["Port"].Text)),
            ValidationPlugin.FileSystem => Steps.Create(
                "webroot",
                ("path", FindWebRoot(options)),
                ("webConfig", options["CopyWebConfig"].Flag)
            ),
            ValidationPlugin.Ftp => Ftp(options),
            ValidationPlugin.Sftp => Remote("sftp", options["Path"].Text, options),
            ValidationPlugin.WebDav => Remote("webdav", ToWebDavUrl(options["Path"].Text), options),
            ValidationPlugin.Rest => Rest(options),
            _ => new SimpleAcmeDnsProviders(options, secrets, builder).ToValidator() ?? ReportUnsupported(options),
        };

    private Step SelfHosted(LenientJson options)
    {
        if (sites is not null)
        {
            builder.Needs.Add(
                "Self-hosting shared port 80 with IIS, which our listener cannot. "
                    + "If IIS has that port, use a validator of the type webroot."
            );
        }

        return Steps.Create("http", ("port", options["Port"].Text));
    }

    private Step Ftp(LenientJson options)
    {
        builder.LeftOut.Add(
            "FTP's automatic TLS: ftp:// is never encrypted here, and ftps:// checks the server's certificate."
        );
        return Remote("ftp", options["Path"].Text, options);
    }

    private Step Remote(string type, string? url, LenientJson options) =>
        Steps.Create(
            type,
            ("url", url),
            ("user", options["Credential"]["UserName"].Text),
            ("password", secrets.ToSetting(options["Credential"]["PasswordSafe"], "validator's password")),
            ("webConfig", options["CopyWebConfig"].Flag),
            ("isChallengeFolder", options["IsRootPath"].Flag == false ? true : null)
        );

    private Step Rest(LenientJson options) =>
        Steps.Create(
            "rest",
            ("securityToken", secrets.ToSetting(options["SecurityToken"], "validator's securityToken")),
            ("useHttps", options["UseHttps"].Flag)
        );

    // Returns no step, since the builder adds the replacement itself.
    private Step? ReportUnsupported(LenientJson options)
    {
        var plugin = SimpleAcmePlugins.IdOf(options);
        var guid = Text.Excerpt(options["Plugin"].Text ?? "that is missing", 40);
        var reason =
            plugin == ValidationPlugin.Manual
                ? "Manual validation needs a person."
                : $"There is no validator like the plugin {guid} with these settings.";
        builder.AddUnsupportedValidator($"simple-acme-{plugin}", reason);
        return null;
    }

    private string? FindWebRoot(LenientJson options)
    {
        if (options["IsRootPath"].Flag == false)
            builder.Needs.Add("The validator's path is the folder of the answers themselves. Set it to the web root.");

        var ownSiteIds = options["SiteId"].Texts;
        var siteIds = ownSiteIds.Count == 1 ? ownSiteIds : SimpleAcmeSource.SiteIdsOf(renewal["TargetPluginOptions"]);
        var path = options["Path"].Text ?? FindCommonRoot(siteIds);
        if (path is not null)
            return Environment.ExpandEnvironmentVariables(path);

        var siteList = Text.Excerpt(string.Join(", ", siteIds.DefaultIfEmpty("of each name")));
        builder.Needs.Add(
            $"The web root is that of the IIS site {siteList}. "
                + "Set the validator's path, or add a validator with onlyFor for each site."
        );
        return null;
    }

    // Null unless the sites all have the same root. No ids stand for all sites.
    private string? FindCommonRoot(List<string> siteIds)
    {
        var chosen = sites?.Where(site => siteIds.Count == 0 || siteIds.Contains(site.Id)) ?? [];
        var roots = chosen.Select(site => site.Root).Distinct().ToList();
        return roots is [var root] ? root : null;
    }
}
