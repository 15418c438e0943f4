namespace CertLifecycle.Stores.Import;

/// <summary>
/// Reads one certificate in the folder of lego 4 or 5, with the account that has most likely ordered it.
/// </summary>
internal sealed class LegoCertificate(string file, SourceFiles reader, RenewalImportBuilder builder)
{
    private const string DefaultPfxPassword = "changeit";
    private const string PlaceholderEmail = "noemail@example.com";

    public async Task ReadAsync()
    {
        var metadata = await reader.JsonAsync(Sibling("json"));
        var keyPath = ExistingSibling("key");
        var existing = await CertificateReader.ReadAsync(
            Sibling("crt"),
            new() { KeyPath = keyPath },
            reader.Cancellation
        );
        var certificate = existing.Certificate;
        var isBundled = certificate.FullChain.Count > 1;
        if (!isBundled && ExistingSibling("issuer.crt") is { } issuerPath)
        {
            var options = new CertificateReadOptions { KeyPath = keyPath, ChainPath = issuerPath };
            certificate = await reader.TryCertificateAsync(Sibling("crt"), options, builder.LeftOut) ?? certificate;
        }

        if (keyPath is null)
        {
            builder.Needs.Add(
                "The certificate has no key beside it, as after a signing request of your own. "
                    + "Give the renewal that request as a source of the type csr."
            );
        }

        AddCertificate(certificate, metadata);
        AddPemSink(isBundled, keyPath);
        if (ExistingSibling("pfx") is { } pfxPath)
            await AddPfxSinkAsync(pfxPath);

        await ReadAccountAsync(metadata["certUrl"].Text);
        builder.AddUnsupportedValidator(
            "lego-challenge",
            "lego keeps its challenge in its command line or in .lego.yml, which is not read."
        );
        builder.LeftOut.Add(
            "Any hook of lego's command line, for the same reason. "
                + "Add it as a shell hook, or lego-hook's files as a staged one."
        );
    }

    private static string? FindKeyFile(string accountFolder) =>
        SourceFiles
            .Files(accountFolder)
            .Concat(SourceFiles.Files(Path.Combine(accountFolder, "keys")))
            .FirstOrDefault(path => path.EndsWith(".key", StringComparison.Ordinal));

    private string Sibling(string extension) => Path.ChangeExtension(file, extension);

    private string? ExistingSibling(string extension) => File.Exists(Sibling(extension)) ? Sibling(extension) : null;

    private void AddCertificate(IssuedCertificate certificate, LenientJson metadata)
    {
        var mainName = metadata["domain"].Text ?? metadata["domains"].Texts.FirstOrDefault();
        builder.SetName(Path.GetFileNameWithoutExtension(file), mainName);
        builder.Definition = builder.Definition with
        {
            Source = Steps.NamesSource(Steps.NamesOf(certificate).OrderBy(name => name != mainName)),
            KeyType = certificate.KeyType,
            Schedule = new() { RenewalDays = 0 },
        };

        builder.Certificates.Add(new() { Certificate = certificate });
        builder.AddIssuance(certificate);
        builder.SetIssuerSetting("preferredChain", metadata["preferredChain"].Text);
        builder.SetIssuerSetting("profile", metadata["profile"].Text);
    }

    private void AddPemSink(bool isBundled, string? keyPath) =>
        builder.Sinks.Add(
            Steps.Create(
                "pem",
                (isBundled ? "fullChainPath" : "certificatePath", Sibling("crt")),
                ("chainPath", Sibling("issuer.crt")),
                ("keyPath", keyPath),
                ("combinedPath", ExistingSibling("pem")),
                ("overwrite", true)
            )
        );

    private async Task AddPfxSinkAsync(string path)
    {
        var opened = await reader.TryCertificateAsync(path, new() { Password = DefaultPfxPassword }, problems: []);
        var hasDefaultPassword = opened is not null;
        var password = hasDefaultPassword ? Steps.Literal(DefaultPfxPassword) : "env:LEGO_PFX_PASSWORD";
        builder.Sinks.Add(
            Steps.Create("pkcs12", ("path", path), ("password", password), ("legacy", true), ("overwrite", true))
        );
        if (!hasDefaultPassword)
            builder.Needs.Add($"The password of {path} is not stored. Set the password of sinks[1].");
    }

    private async Task ReadAccountAsync(string? certificateUrl)
    {
        var accounts = FindAccountFolders(certificateUrl);
        var folder = accounts.MaxBy(Directory.GetLastWriteTimeUtc);
        var account = await reader.TryJsonAsync(folder, "account.json", builder.LeftOut);
        if (folder is not null)
        {
            var pem = await SourceFiles.TryAsync(FindKeyFile(folder), reader.TextAsync, builder.LeftOut);
            builder.AccountKey = AccountKeys.FromPem(pem);

            var email = account["email"].Text;
            builder.Email = email == PlaceholderEmail ? null : email;
        }

        if (accounts.Length > 1)
        {
            builder.LeftOut.Add(
                $"lego does not record which of its {accounts.Length} accounts at this CA has ordered it. "
                    + $"The newest, {Path.GetFileName(folder)}, is taken."
            );
        }

        var registration = account["registration"];
        var accountUrl = registration["uri"].Text ?? registration["accountURL"].Text;
        builder.ChooseCa(account["server"].Text, accountUrl ?? certificateUrl);
    }

    // The accounts at the CA that issued the certificate or, failing that, at the only CA that lego knows.
    private string[] FindAccountFolders(string? certificateUrl)
    {
        var host = Uri.TryCreate(certificateUrl, UriKind.Absolute, out var url)
            ? url.Authority.Replace(':', '_')
            : null;
        var servers = SourceFiles.Folders(Path.GetFullPath(Path.Combine(file, "..", "..", "accounts")));
        if (Array.FindAll(servers, server => Path.GetFileName(server) == host) is [var issuingServer])
            return SourceFiles.Folders(issuingServer);

        return servers is [var onlyServer] ? SourceFiles.Folders(onlyServer) : [];
    }
}
