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

    private static string Advise(Client client) =>
        client switch
        {
            Client.Certbot =>
                "From the next renewal on, the files in certbot's live folder get the new certificate. Switch off certbot's timer or cron entry (systemctl disable --now certbot.timer), or both will renew.",
            Client.Lego =>
                "From the next renewal on, the files in lego's certificates folder get the new certificate. Switch off the timer or cron entry that runs lego, or both will renew.",
            Client.SimpleAcme =>
                "From the next renewal on, the same files and stores get the new certificate. Switch off the scheduled task or cron entry of win-acme or simple-acme, or both will renew.",
            _ =>
                "An enrollment with one of these addresses uses its Horizon account. Switch off the periodic task of the Horizon client once its certificates are enrolled here.",
        };

    private async Task<ImportReport> ImportAllAsync(
        string path,
        ImportOptions options,
        CancellationToken cancellationToken
    )
    {
        List<ImportEntry> entries = [];
        var found = SourceFinder.Find(path);
        var read = new SourceFiles(cancellationToken);
        foreach (var (client, file) in found)
        {
            options.Progress?.Report(file);
            try
            {
                entries.Add(await ImportOneAsync(client, file, read, options, cancellationToken));
            }
            catch (Exception exception)
                when (exception
                        is IOException
                            or UnauthorizedAccessException
                            or CertLifecycleException { Error.Kind: not ErrorKind.Store }
                )
            {
                entries.Add(
                    new ImportEntry
                    {
                        Source = file,
                        Outcome = ImportOutcome.Failed,
                        Needs = [exception.Message],
                    }
                );
            }
        }
        return new ImportReport
        {
            Entries = entries,
            Advice =
            [
                .. found
                    .Zip(entries)
                    .Where(pair => pair.Second.Outcome != ImportOutcome.Failed)
                    .Select(pair => Advise(pair.First.Client))
                    .Distinct(),
            ],
        };
    }

    private async Task<ImportEntry> ImportOneAsync(
        Client client,
        string file,
        SourceFiles read,
        ImportOptions options,
        CancellationToken cancellationToken
    )
    {
        if (client == Client.Horizon)
        {
            var email = Path.GetFileNameWithoutExtension(file);
            var pem = await read.TextAsync(file);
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

        var move = new Move(options);
        await (
            client switch
            {
                Client.Certbot => new CertbotLineage(file, read, move).ReadAsync(),
                Client.Lego => new LegoCertificate(file, read, move).ReadAsync(),
                _ => new SimpleAcmeRenewal(file, read, move).ReadAsync(),
            }
        );
        var result = await manager.ImportAsync(
            move.ToRenewal(client == Client.SimpleAcme ? "simple-acme" : $"{client}".ToLowerInvariant()),
            options.DryRun,
            cancellationToken
        );
        if (!options.DryRun && move is { Email: { } address, AccountKey: { } accountKey })
            await accounts.ImportKeyAsync(address, accountKey, cancellationToken);
        return result.Outcome == ImportOutcome.AlreadyImported
            ? new ImportEntry
            {
                Source = file,
                Id = result.Id,
                Outcome = result.Outcome,
                Needs = result.Needs,
            }
            : new ImportEntry
            {
                Source = file,
                Id = result.Id,
                Outcome = result.Outcome,
                CarriedOver = move.DescribeCarried(),
                LeftOut = move.LeftOut,
                Needs = result.Needs,
            };
    }
}
