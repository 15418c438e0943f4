using CertLifecycle.Stores.Import;

namespace CertLifecycle;

/// <summary>
/// Moves in from win-acme, simple-acme, certbot, lego and the Horizon client. It only reads their files, asks no CA,
/// and is safe to repeat.
/// </summary>
/// <param name="manager">
/// The engine that takes the renewals. It needs the step types that they use, such as those of <c>AddHooks()</c> and
/// <c>AddDns()</c>.
/// </param>
/// <param name="accounts">The same engine's accounts.</param>
public sealed class RenewalImporter(ICertificateManager manager, IAcmeAccountManager accounts)
{
    /// <summary>
    /// Imports one file, or all that it recognizes in a folder and beneath it. A file that cannot be read stops no
    /// other.
    /// </summary>
    /// <exception cref="CertLifecycleException">
    /// There is nothing to import there, or the store cannot be used.
    /// </exception>
    public Task<ImportReport> ImportAsync(
        string path,
        ImportOptions? options = null,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(path);
        return Task.Run(() => ImportAllAsync(path, options ?? new(), cancellationToken), cancellationToken);
    }

    private static string AdviceFor(Client client) =>
        client switch
        {
            Client.Certbot => "From the next renewal on, the files in certbot's live folder get the new certificate. "
                + "Switch off certbot's timer or cron entry (systemctl disable --now certbot.timer), "
                + "or both will renew.",
            Client.Lego => "From the next renewal on, the files in lego's certificates folder get the new certificate. "
                + "Switch off the timer or cron entry that runs lego, or both will renew.",
            Client.SimpleAcme => "From the next renewal on, the same files and stores get the new certificate. "
                + "Switch off the scheduled task or cron entry of win-acme or simple-acme, or both will renew.",
            _ => "An enrollment with one of these addresses uses its Horizon account. "
                + "Switch off the periodic task of the Horizon client once its certificates are enrolled here.",
        };

    // A failure of the store ends the whole import.
    private static bool AffectsOneFileOnly(Exception exception) =>
        exception
            is IOException
                or UnauthorizedAccessException
                or CertLifecycleException { Error.Kind: not ErrorKind.Store };

    private async Task<ImportReport> ImportAllAsync(
        string path,
        ImportOptions options,
        CancellationToken cancellationToken
    )
    {
        List<ImportEntry> entries = [];
        List<Client> importedClients = [];
        var reader = new SourceFiles(cancellationToken);
        foreach (var (client, file) in SourceFinder.Find(path))
        {
            options.Progress?.Report(file);
            var entry = await TryImportAsync(client, file, reader, options, cancellationToken);
            entries.Add(entry);
            if (entry.Outcome != ImportOutcome.Failed)
                importedClients.Add(client);
        }

        return new ImportReport { Entries = entries, Advice = [.. importedClients.Distinct().Select(AdviceFor)] };
    }

    private async Task<ImportEntry> TryImportAsync(
        Client client,
        string file,
        SourceFiles reader,
        ImportOptions options,
        CancellationToken cancellationToken
    )
    {
        try
        {
            return client == Client.Horizon
                ? await ImportAccountKeyAsync(file, reader, options, cancellationToken)
                : await ImportRenewalAsync(client, file, reader, options, cancellationToken);
        }
        catch (Exception exception) when (AffectsOneFileOnly(exception))
        {
            return new ImportEntry
            {
                Source = file,
                Outcome = ImportOutcome.Failed,
                Needs = [exception.Message],
            };
        }
    }

    private async Task<ImportEntry> ImportAccountKeyAsync(
        string file,
        SourceFiles reader,
        ImportOptions options,
        CancellationToken cancellationToken
    )
    {
        var email = Path.GetFileNameWithoutExtension(file);
        var pem = await reader.TextAsync(file);
        var key = AccountKeys.FromPem(pem)
            ?? throw SourceFiles.Unreadable(file, "It holds no unencrypted RSA or ECDSA key in PEM.");

        var isNew = options.DryRun || await accounts.ImportKeyAsync(email, key, cancellationToken);
        return new ImportEntry
        {
            Source = file,
            Outcome = isNew ? ImportOutcome.Imported : ImportOutcome.AlreadyImported,
            CarriedOver = [$"The account key of {Text.Excerpt(email)}"],
        };
    }

    private async Task<ImportEntry> ImportRenewalAsync(
        Client client,
        string file,
        SourceFiles reader,
        ImportOptions options,
        CancellationToken cancellationToken
    )
    {
        var builder = new RenewalImportBuilder(options);
        if (client == Client.Certbot)
            await new CertbotLineage(file, reader, builder).ReadAsync();
        else if (client == Client.Lego)
            await new LegoCertificate(file, reader, builder).ReadAsync();
        else
            await new SimpleAcmeRenewal(file, reader, builder).ReadAsync();

        var clientName = client == Client.SimpleAcme ? "simple-acme" : $"{client}".ToLowerInvariant();
        var result = await manager.ImportAsync(builder.Build(clientName), options.DryRun, cancellationToken);
        if (!options.DryRun && builder is { Email: { } email, AccountKey: { } accountKey })
            await accounts.ImportKeyAsync(email, accountKey, cancellationToken);

        var entry = new ImportEntry
        {
            Source = file,
            Id = result.Id,
            Outcome = result.Outcome,
            Needs = result.Needs,
        };
        if (result.Outcome == ImportOutcome.AlreadyImported)
            return entry;

        return entry with
        {
            CarriedOver = builder.DescribeCarriedOver(),
            LeftOut = builder.LeftOut,
        };
    }
}
