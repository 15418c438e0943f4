namespace CertLifecycle.Stores.Import;

/// <summary>
/// Reads one <c>*.renewal.json</c> of win-acme or simple-acme, with its account and its cached certificates.
/// </summary>
internal sealed class SimpleAcmeRenewal(string file, SourceFiles reader, RenewalImportBuilder builder)
{
    private const int MaxCertificatesOfSplit = 500;

    private LenientJson _json;
    private SimpleAcmeSecrets _secrets = null!;
    private string _folder = "";

    public async Task ReadAsync()
    {
        _json = await reader.JsonAsync(file);
        if (SimpleAcmePlugins.IdOf(_json["TargetPluginOptions"]) is null)
        {
            throw SourceFiles.Unreadable(
                file,
                "It is no renewal of win-acme or simple-acme: it has no TargetPluginOptions with a Plugin."
            );
        }

        _folder = FindConfigurationFolder();
        _secrets = new SimpleAcmeSecrets(await reader.TryJsonAsync(_folder, "secrets.json", builder.LeftOut), builder);
        builder.SetName(
            _json["Id"].Text ?? Path.GetFileName(file)[..^".renewal.json".Length],
            _json["FriendlyName"].Text ?? _json["LastFriendlyName"].Text
        );

        ReadSettings();
        await ReadAccountAsync();

        var history = new SimpleAcmeHistory(
            builder.Definition.Schedule,
            isSplit: builder.Definition.Split is not null,
            builder.History
        );
        var orders = history.Replay(_json["History"]);
        var cached = await ReadCacheAsync();
        var sites = await SourceFiles.TryAsync(
            builder.Options.IisConfigFile ?? IisSites.DefaultPath,
            path => IisSites.ReadAsync(path, reader.Cancellation),
            builder.Needs
        );

        var outputs = new SimpleAcmeOutputs(_json, _secrets, builder);
        var delivered = await outputs.ReadAsync(reader, orders.Select(order => order.Thumbprint));
        ChooseCertificates(orders, cached.Concat(delivered));
        TakeKeySizeFromCertificate();
        new SimpleAcmeSource(_json["TargetPluginOptions"], hasIis: sites is not null, builder).Read();

        var overrides = await reader.TryJsonAsync(_folder, "validation.json", builder.Needs);
        new SimpleAcmeValidators(_json, _secrets, sites, builder).Read(overrides);
    }

    private static bool HasAccount(string folder) => Directory.EnumerateFiles(folder, "*Signer_v2").Any();

    private static bool IsRsa(KeyType type) => type is not (KeyType.P256 or KeyType.P384 or KeyType.P521);

    private static IssuedCertificate? FindCertificateOf(PastOrder order, List<IssuedCertificate> newestFirst)
    {
        if (order.IsRevoked)
            return null;

        var exact = newestFirst.Find(certificate => certificate.Thumbprint == order.Thumbprint);
        if (exact is not null || order.Name is not null)
            return exact;

        // A renewal that is not split can take any certificate from about the time of the order, or later.
        return newestFirst.Find(certificate => certificate.NotBefore >= order.IssuedAt.AddDays(-2));
    }

    // A renewal may be in a subfolder of the folder that has the account.
    private string FindConfigurationFolder()
    {
        var folder = Path.GetDirectoryName(file)!;
        if (HasAccount(folder))
            return folder;

        var parent = Path.GetDirectoryName(folder);
        return parent is not null && HasAccount(parent) ? parent : folder;
    }

    private void ReadSettings()
    {
        var csr = _json["CsrPluginOptions"];
        var settings = _json["Settings"];
        var order = SimpleAcmePlugins.IdOf(_json["OrderPluginOptions"]);
        builder.Definition = builder.Definition with
        {
            KeyType = SimpleAcmePlugins.IdOf(csr) switch
            {
                CsrPlugin.Rsa => KeyType.Rsa3072,
                CsrPlugin.Ec => KeyType.P384,
                _ => null,
            },
            ReuseKey = csr["ReusePrivateKey"].Flag == true ? true : null,
            Split = order switch
            {
                OrderPlugin.ByDomain => OrderSplit.Domain,
                OrderPlugin.ByHost => OrderSplit.Host,
                _ => null,
            },
            Schedule = ReadSchedule(settings["ScheduledTask"]),
        };
        builder.SetIssuerSetting("profile", settings["Acme"]["CertificateProfile"].Text);
        builder.SetIssuerSetting("preferredChain", settings["Acme"]["PreferredIssuer"].Text);

        var hasUnsupportedSplit = order is not (null or OrderPlugin.Unsplit) && builder.Definition.Split is null;
        if (hasUnsupportedSplit)
        {
            builder.Needs.Add(
                "There is no split by IIS site, so all its names would be one certificate. "
                    + "Resume it like that, or make a renewal for each site."
            );
        }

        if (csr["OcspMustStaple"].Flag == true)
            builder.LeftOut.Add("OcspMustStaple: new certificates do not ask for OCSP stapling.");
        foreach (var name in settings.Names.Except(["Acme", "ScheduledTask"], StringComparer.OrdinalIgnoreCase))
            builder.LeftOut.Add($"Settings.{Text.Excerpt(name, 60)}: a renewal has no such settings here.");
    }

    private RenewalSchedule? ReadSchedule(LenientJson task)
    {
        if (!task.Exists)
            return null;

        return new RenewalSchedule
        {
            RenewalDays = ReadDays(task, "RenewalDays"),
            RenewalDaysRange = ReadDays(task, "RenewalDaysRange"),
            RenewalMinimumValidDays = ReadDays(task, "RenewalMinimumValidDays"),
            RenewalDisableServerSchedule = task["RenewalDisableServerSchedule"].Flag,
        };
    }

    private double? ReadDays(LenientJson task, string name)
    {
        var value = task[name];
        if (value.Text is not { } text || value.Number is >= 0 and <= 36_500)
            return value.Number;

        builder.LeftOut.Add(
            $"Settings.ScheduledTask.{name}: "
                + $"'{Text.Excerpt(text, 60)}' is no number of days from 0 to 36500, so the default applies."
        );
        return null;
    }

    private async Task ReadAccountAsync()
    {
        var accountName = _json["Account"].Text;
        var prefix = accountName is null ? "" : $"{accountName}.";
        var files = SourceFiles.Files(_folder);
        var registration = await SourceFiles.TryAsync(FindFile("Registration_v2"), reader.JsonAsync, builder.LeftOut);
        var protectedSigner = (
            await SourceFiles.TryAsync(FindFile("Signer_v2"), reader.TextAsync, builder.LeftOut)
        )?.Trim();

        var signer = _secrets.Reveal(protectedSigner);
        builder.AccountKey = AccountKeys.FromSigner(LenientJson.TryParse(signer));
        if (protectedSigner is not null && signer is null)
            builder.LeftOut.Add($"The account's key: {SimpleAcmeSecrets.Explain(protectedSigner)}.");

        var contact = registration["Payload"]["Contact"].Texts.FirstOrDefault();
        builder.Email = contact?.Replace("mailto:", "", StringComparison.Ordinal);
        builder.SetIssuerSetting("accountName", accountName);
        builder.ChooseCa(
            CaAddresses.FromBase(_json["EndPoint"].Text),
            registration["Kid"].Text,
            Path.GetFileName(_folder)
        );

        string? FindFile(string name) =>
            Array.Find(files, path => Path.GetFileName(path).Equals(prefix + name, StringComparison.OrdinalIgnoreCase));
    }

    private async Task<List<IssuedCertificate>> ReadCacheAsync()
    {
        var protectedPassword = _json["PfxPasswordProtected"].Text;
        var password = _secrets.Reveal(protectedPassword);
        if (protectedPassword is not null && password is null)
        {
            builder.LeftOut.Add(
                "The cached certificates, whose password is unreadable: "
                    + $"{SimpleAcmeSecrets.Explain(protectedPassword)}."
            );
            return [];
        }

        List<IssuedCertificate> certificates = [];
        foreach (var path in SourceFiles.Files(Path.Combine(_folder, "Certificates")).Where(IsOwnCacheFile))
        {
            if (
                await reader.TryCertificateAsync(path, new() { Password = password }, builder.LeftOut) is
                { } certificate
            )
            {
                certificates.Add(certificate);
            }
        }

        return certificates;
    }

    private bool IsOwnCacheFile(string path) =>
        Path.GetFileName(path).StartsWith($"{_json["Id"].Text}-", StringComparison.Ordinal)
        && path.EndsWith(".pfx", StringComparison.Ordinal);

    private void ChooseCertificates(List<PastOrder> orders, IEnumerable<IssuedCertificate> found)
    {
        var newestFirst = found
            .OrderByDescending(certificate => certificate.NotBefore)
            .ThenByDescending(certificate => certificate.HasPrivateKey)
            .ToList();
        if (orders.Count == 0)
        {
            var count = builder.Definition.Split is null ? 1 : MaxCertificatesOfSplit;
            foreach (var certificate in newestFirst.Take(count))
                builder.Certificates.Add(new() { Certificate = certificate });
        }

        foreach (var order in orders)
            AddOrder(order, FindCertificateOf(order, newestFirst));
    }

    private void AddOrder(PastOrder order, IssuedCertificate? certificate)
    {
        builder.Certificates.Add(
            new()
            {
                Certificate = certificate,
                OrderName = order.Name,
                Thumbprint = order.Thumbprint,
                NotAfter = order.NotAfter,
                DueAt = order.DueAt,
            }
        );
        if (certificate is not null)
            return;

        var problem = order.IsRevoked ? "is revoked" : "was not found";
        builder.LeftOut.Add(
            $"Certificate {Text.Excerpt(order.Thumbprint ?? "", 64)} {problem}. "
                + $"Its successor is ordered from {order.DueAt:u} on, or when the renewal is forced."
        );
    }

    // The renewal names only the algorithm. The size is in the program's settings.json, so the certificate knows best.
    private void TakeKeySizeFromCertificate()
    {
        var keyTypes = builder.Certificates.Select(imported => imported.Certificate?.KeyType);
        if (keyTypes.FirstOrDefault(type => type is not null) is not { } used)
            return;

        if (builder.Definition.KeyType is { } stated && IsRsa(used) == IsRsa(stated))
            builder.Definition = builder.Definition with { KeyType = used };
    }
}
