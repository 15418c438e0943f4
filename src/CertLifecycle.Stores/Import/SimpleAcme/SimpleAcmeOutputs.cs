namespace CertLifecycle.Stores.Import;

/// <summary>Finds the sinks and hooks that do what simple-acme's store and installation plugins did.</summary>
internal sealed class SimpleAcmeOutputs(LenientJson renewal, SimpleAcmeSecrets secrets, RenewalImportBuilder builder)
{
    /// <summary>Adds the sinks and hooks, and returns the certificates that are found where the sinks write.</summary>
    public async Task<List<IssuedCertificate>> ReadAsync(SourceFiles reader, IEnumerable<string?> thumbprints)
    {
        builder.Sinks.AddRange(renewal["StorePluginOptions"].Items.Select(ToSink).OfType<Step>());
        builder.Hooks.AddRange(renewal["InstallationPluginOptions"].Items.Select(ToHook).OfType<Step>());

        List<IssuedCertificate?> found = [];
        foreach (var sink in builder.Sinks)
            found.Add(await TryReadOutputAsync(sink, reader));

        if (OperatingSystem.IsWindows() && builder.Sinks.Exists(sink => sink.Type == "windows-store"))
        {
            foreach (var thumbprint in thumbprints.OfType<string>())
                found.Add(await TryReadFromWindowsStoreAsync(thumbprint, reader.Cancellation));
        }

        return [.. found.OfType<IssuedCertificate>()];
    }

    private static Task<IssuedCertificate?> TryReadOutputAsync(Step sink, SourceFiles reader)
    {
        var settings = sink.Json;
        var secret = settings.String("password") ?? settings.String("keyPassword");
        var password = secret?.Split(':', 2) is ["literal", var text] ? text : null;
        var options = new CertificateReadOptions { KeyPath = settings.String("keyPath"), Password = password };
        return reader.TryCertificateAsync(
            settings.String("fullChainPath") ?? settings.String("path"),
            options,
            problems: []
        );
    }

    private static async Task<IssuedCertificate?> TryReadFromWindowsStoreAsync(
        string thumbprint,
        CancellationToken cancellationToken
    )
    {
        try
        {
            var existing = await CertificateReader.ReadAsync(thumbprint, options: null, cancellationToken);
            return existing.Certificate;
        }
        catch (CertLifecycleException)
        {
            // The report will say that the certificate was not found.
            return null;
        }
    }

    private static bool HasWebHosting() => !OperatingSystem.IsWindows() || File.Exists(IisSites.DefaultPath);

    private static Step WindowsStoreSink(LenientJson store, bool isMachine) =>
        Steps.Create(
            "windows-store",
            ("location", isMachine ? "machine" : "user"),
            ("store", store["StoreName"].Text ?? (isMachine && HasWebHosting() ? "WebHosting" : "My")),
            ("keyRead", Steps.List(store["AclRead"].Texts)),
            ("keyFullControl", Steps.List(store["AclFullControl"].Texts)),
            ("removePrevious", store["KeepExisting"].Flag != true)
        );

    private static Step IisHook(LenientJson installer) =>
        Steps.Create(
            "iis",
            ("siteId", installer["SiteId"].Text),
            ("newBindingAddress", installer["NewBindingIp"].Text),
            ("newBindingPort", installer["NewBindingPort"].Text)
        );

    private Step? ToSink(LenientJson store)
    {
        var plugin = SimpleAcmePlugins.IdOf(store);
        var folder = store["Path"].Text is { } path ? Environment.ExpandEnvironmentVariables(path) : null;
        var writesFiles = plugin is StorePlugin.PemFiles or StorePlugin.PfxFile or StorePlugin.CentralSsl;
        if (writesFiles && folder is null)
        {
            builder.Needs.Add(
                "A store has no Path, so it took the default in the program's settings.json, "
                    + "and perhaps its password too. Set the sink's paths."
            );
        }

        return plugin switch
        {
            StorePlugin.PemFiles => PemSink(store, folder),
            StorePlugin.PfxFile => Pkcs12Sink("path", FilePath(store, folder, ".pfx"), store["PfxPassword"]),
            StorePlugin.CentralSsl => Pkcs12Sink("perHostFolder", folder, store["PfxPasswordProtected"]),
            StorePlugin.MachineStore => WindowsStoreSink(store, isMachine: true),
            StorePlugin.UserStore => WindowsStoreSink(store, isMachine: false),
            StorePlugin.None => null,
            StorePlugin.P7bFile => Unsupported("p7b", "store").With("path", folder),
            StorePlugin.KeyVault => Unsupported("keyvault", "store").With("path", folder),
            _ => Unsupported($"simple-acme-{plugin}", "store").With("path", folder),
        };
    }

    private Step PemSink(LenientJson store, string? folder) =>
        Steps.Create(
            "pem",
            ("certificatePath", FilePath(store, folder, "-crt.pem")),
            ("fullChainPath", FilePath(store, folder, "-chain.pem")),
            ("chainPath", FilePath(store, folder, "-chain-only.pem")),
            ("keyPath", FilePath(store, folder, "-key.pem")),
            ("keyPassword", secrets.ToSetting(store["PemPassword"], "password of the PEM key")),
            ("overwrite", true)
        );

    // The legacy encryption is the one that every version of Windows can read.
    private Step Pkcs12Sink(string pathSetting, string? path, LenientJson password) =>
        Steps.Create(
            "pkcs12",
            (pathSetting, path),
            ("password", secrets.ToSetting(password, "password of the PFX store")),
            ("legacy", true),
            ("overwrite", true)
        );

    private string? FilePath(LenientJson store, string? folder, string suffix)
    {
        if (folder is null)
            return null;

        var name = store["FileName"].Text ?? FindMainName() ?? "{name}";
        var separator = folder.Contains('\\') ? '\\' : '/';
        return $"{folder.TrimEnd('/', '\\')}{separator}{name.Replace('*', '_')}{suffix}";
    }

    private string? FindMainName()
    {
        if (builder.Definition.Split is not null)
            return null;

        var target = renewal["TargetPluginOptions"];
        return target["CommonName"].Text ?? target["AlternativeNames"].Texts.FirstOrDefault();
    }

    private Step? ToHook(LenientJson installer) =>
        SimpleAcmePlugins.IdOf(installer) switch
        {
            InstallationPlugin.Script => ScriptHook(installer),
            InstallationPlugin.Iis or InstallationPlugin.IisFtp => IisHook(installer),
            InstallationPlugin.None => null,
            var plugin => Unsupported($"simple-acme-{plugin}", "installer"),
        };

    private Step ScriptHook(LenientJson installer)
    {
        // A blank stands for no parameters. Without the setting, the script hook would pass those of Horizon.
        var parameters = installer["ScriptParameters"].Text ?? " ";
        if (parameters.Contains("vault://json", StringComparison.OrdinalIgnoreCase))
        {
            builder.Needs.Add(
                "A script's parameters take a secret from simple-acme's vault. "
                    + "Put it into a variable, and write {vault://environment/NAME}."
            );
        }

        return Steps.Create("script", ("path", installer["Script"].Text), ("parameters", parameters));
    }

    private Step Unsupported(string type, string kind)
    {
        builder.Needs.Add(
            $"There is no {kind} like '{Text.Excerpt(type, 60)}'. Remove that step, or put a hook in its place."
        );
        return new Step(type);
    }
}
